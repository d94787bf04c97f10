#include "inference/level_system.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <optional>
#include <span>
#include <string_view>
#include <utility>
#include <vector>

#include "matrix/panel.hpp"
#include "support/counting_sort.hpp"
#include "support/text.hpp"

namespace aarbcd {
namespace {

// S is scaled to a diagonal of at most 1. A dependent column's pivot is then rounding error times
// the squared norm of its combination, which may be as large as the number of rows. A pivot above
// this is none of those.
constexpr double kClearPivot = 1e-6;

// Otherwise S is factored with two shifts of its diagonal, both well above rounding error. A
// dependent column's pivot is proportional to the shift, and any other hardly moves.
constexpr double kSmallShift = 1e-13;
constexpr double kLargeShift = 1e-11;
constexpr double kDependentGrowth = 10;

// A slow rate for one core, by which a long factorisation is announced.
constexpr double kFlopsPerSecond = 1e10;

// A factor with this share of a full one's flops is computed as a full one, on all threads, if that
// and its inverse fit. Under the second number of items the threads would gain nothing.
constexpr double kNearlyFullFlops = 0.75;
constexpr Index kLeastFullItems = 600;

constexpr std::string_view kLevelsFactor = "the exact factor of the absorbed levels";
// Our copy of an entry of S, its scaled value, and CHOLMOD's index and two permuted copies.
constexpr double kBytesPerSchurEntry = 60;

/// The list that each member is in.
Buffer<Id> owners_in(const Lists& lists) {
  Buffer<Id> owners(lists.members.size());
  for (Index k = 0; k < lists.size(); ++k)
    std::fill_n(owners.begin() + lists.starts[k], lists[k].size(), static_cast<Id>(k));
  return owners;
}

/// Gustavson's accumulator for one sparse column at a time.
class ColumnSums {
 public:
  explicit ColumnSums(Index size) : sums_(size), has_(size) {}

  void add(Id item, double value) {
    if (has_[item] == 0) {
      has_[item] = 1;
      present_.push_back(item);
    }
    sums_[item] += value;
  }
  void move_to(CscMatrix& matrix) {
    for (const Id item : present_) {
      matrix.add(item, std::exchange(sums_[item], 0));
      has_[item] = 0;
    }
    matrix.end_column();
    present_.clear();
  }

 private:
  std::vector<double> sums_;
  std::vector<int> has_;
  std::vector<Id> present_;
};

}  // namespace

Lists Lists::places_by_key(std::span<const Id> by_place, Index keys) {
  if (std::ssize(by_place) > kMaxDimension)
    throw Error(concat(kLevelsFactor, " would have more than ", kMaxDimension, " entries"));
  Lists lists;
  lists.starts = sort_places(by_place, keys, lists.members);
  return lists;
}

LevelSystem::LevelSystem(const GroupedRows& rows, ConstSpan weights, const References& references,
                         LongWork& work)
    : rows_(rows),
      work_(work),
      effects_(rows.effects_per_group()),
      held_(rows.budget(),
            array_bytes(rows.rows() * (2 + effects_) * (1 + std::ssize(rows.others()))),
            kLevelsFactor),
      group_of_(rows.rows()),
      roots_(weights.size()),
      basis_(rows.rows() * effects_),
      triangles_(rows.groups() * effects_ * effects_, 0.0),
      squares_(rows.items()),
      may_be_singular_(!references.are_enough()) {
  rows.team().for_each(std::ssize(weights), [&](Index i) { roots_[i] = std::sqrt(weights[i]); });
  std::vector<char> is_reference(rows.columns());
  for (const Index column : references.columns()) is_reference[column] = 1;
  rows.team().run([&](int part) {
    for (Index g = rows.groups_of(part).begin; g < rows.groups_of(part).end; ++g)
      orthonormalise(g, is_reference[rows.column_of_group(g, 0)] != 0);
  });
  find_cross_products();
  for (const GroupedRows::Factor& factor : rows.others()) {
    for (Index level = 0; level < factor.levels; ++level) {
      const double squares = squares_[factor.items.begin + level];
      const bool is_kept = is_reference[factor.first_column + level] == 0 && squares > 0;
      scales_.push_back(is_kept ? 1 / std::sqrt(squares) : 0);
    }
  }
}

// Modified Gram-Schmidt.
void LevelSystem::orthonormalise(Index group, bool is_reference) {
  const auto [first, end] = rows_.group(group);
  const Index size = end - first;
  std::fill_n(&group_of_[first], size, static_cast<Id>(group));
  double* u = &basis_[first * effects_];
  double* t = &triangles_[group * effects_ * effects_];
  const auto product = [&](Index a, Index b) {
    return sum_terms(size, [&](Index i) { return u[i * effects_ + a] * u[i * effects_ + b]; });
  };
  const auto add_column = [&](Index to, double multiple, Index from, double kept) {
    for (const auto& [values, count] : {std::pair(u, size), std::pair(t, effects_)}) {
      for (Index i = 0; i < count; ++i)
        values[i * effects_ + to] =
            kept * values[i * effects_ + to] + multiple * values[i * effects_ + from];
    }
  };
  for (Index e = 0; e < effects_; ++e) {
    for (Index i = 0; i < size; ++i)
      u[i * effects_ + e] = root_weight(first + i) * rows_.group_entry(first + i, e);
    t[e * effects_ + e] = 1;
    const double before = product(e, e);
    for (Index earlier = 0; earlier < e; ++earlier) add_column(e, -product(e, earlier), earlier, 1);
    const double after = e == 0 ? before : product(e, e);
    const bool is_kept =
        after > GroupedRows::kLeastSlopeShare * before && !(is_reference && e == 0);
    add_column(e, 0, e, is_kept ? 1 / std::sqrt(after) : 0);
  }
}

void LevelSystem::find_cross_products() {
  const Index count = std::ssize(rows_.others());
  struct Part {
    Lists items;
    Buffer<double> cross;
    std::vector<double> squares;
  };
  std::vector<Part> parts(rows_.team().size());
  rows_.team().run([&](int part) {
    Part own{{}, {}, std::vector<double>(rows_.items())};
    Buffer<Id>& items = own.items.members;
    std::vector<Index> places(rows_.items(), -1);
    for (Index g = rows_.groups_of(part).begin; g < rows_.groups_of(part).end; ++g) {
      const auto [first, end] = rows_.group(g);
      const Index start = std::ssize(items);
      for (const Id item : std::span(rows_.cells(first), rows_.cells(end))) {
        if (std::exchange(places[item], start) < start) items.push_back(item);
      }
      std::sort(items.begin() + start, items.end());
      for (Index k = start; k < std::ssize(items); ++k) places[items[k]] = k;
      own.items.end_list();
      own.cross.resize(items.size() * effects_, 0.0);
      for (Index i = first; i < end; ++i) {
        for (Index f = 0; f < count; ++f) {
          const double entry = root_weight(i) * rows_.others()[f].value(i);
          own.squares[rows_.cells(i)[f]] += square(entry);
          double* sums = &own.cross[places[rows_.cells(i)[f]] * effects_];
          for (Index e = 0; e < effects_; ++e) sums[e] += entry * basis(i)[e];
        }
      }
    }
    parts[part] = std::move(own);
  });
  for (const Part& part : parts) {
    for (const Index end : std::span(part.items.starts).subspan(1))
      items_.starts.push_back(std::ssize(items_.members) + end);
    items_.members.insert(items_.members.end(), part.items.members.begin(),
                          part.items.members.end());
    cross_.insert(cross_.end(), part.cross.begin(), part.cross.end());
    add_scaled(rows_.items(), 1, part.squares.data(), squares_.data());
  }
}

// The upper triangle, a few columns at a time on each thread.
void LevelSystem::form_schur_complement(const Lists& cliques) {
  constexpr Index kColumnsAtOnce = 64;
  const Team& team = rows_.team();
  const Index count = std::ssize(rows_.others());
  const Lists cells =
      count < 2 ? Lists()
                : Lists::places_by_key({rows_.cells(0), rows_.cells(rows_.rows())}, rows_.items());
  const Lists entries = Lists::places_by_key(items_.members, rows_.items());
  const Lists joined = Lists::places_by_key(cliques.members, rows_.items());
  const Buffer<Id> groups = owners_in(items_);
  const Buffer<Id> clique_of = owners_in(cliques);
  const auto add_column = [&](Id j, ColumnSums& sums) {
    sums.add(j, squares_[j]);
    // The items of a row ascend with their factors.
    for (const Id cell :
         count > 1 && j >= rows_.others()[1].items.begin ? cells[j] : std::span<const Id>()) {
      const Index i = cell / count;
      const double own = square(root_weight(i)) * rows_.others()[cell % count].value(i);
      for (Index f = 0; f < cell % count; ++f)
        sums.add(rows_.cells(i)[f], own * rows_.others()[f].value(i));
    }
    for (const Id own : entries[j]) {
      for (Index e = 0; e < effects_; ++e) {
        const double entry = -cross_[own * effects_ + e];
        for (Index k = items_.starts[groups[own]]; k <= own; ++k)
          sums.add(items_.members[k], entry * cross_[k * effects_ + e]);
      }
    }
    for (const Id own : joined[j]) {
      for (const Id item : cliques[clique_of[own]]) {
        if (item < j) sums.add(item, 0);
      }
    }
  };
  std::vector<ColumnSums> sums(team.size(), ColumnSums(rows_.items()));
  schur_ = {};
  schur_.rows = rows_.items();
  // Room that is never written costs nothing, where growing the arrays would copy them.
  double most = 0;
  for (const Lists* lists : {&std::as_const(items_), &cliques}) {
    for (Index k = 0; k < lists->size(); ++k)
      most += square(static_cast<double>((*lists)[k].size()) + 1) / 2;
  }
  const auto room =
      static_cast<std::size_t>(std::min({most, square(static_cast<double>(rows_.items()) + 1) / 2,
                                         rows_.budget().left() / kBytesPerSchurEntry}));
  schur_.indices.reserve(room);
  schur_.values.reserve(room);
  for (Index first = 0; first < rows_.items(); first += kColumnsAtOnce * team.size()) {
    const Range columns{first, std::min(first + kColumnsAtOnce * team.size(), rows_.items())};
    std::vector<CscMatrix> parts(team.size());
    team.run([&](int part) {
      const Range own = share(columns, part, team.size());
      for (Index j = own.begin; j < own.end; ++j) {
        add_column(static_cast<Id>(j), sums[part]);
        sums[part].move_to(parts[part]);
      }
    });
    for (const CscMatrix& part : parts) {
      for (const Index end : std::span(part.offsets).subspan(1))
        schur_.offsets.push_back(std::ssize(schur_.values) + end);
      schur_.indices.insert(schur_.indices.end(), part.indices.begin(), part.indices.end());
      schur_.values.insert(schur_.values.end(), part.values.begin(), part.values.end());
    }
    rows_.budget().require(kBytesPerSchurEntry * static_cast<double>(schur_.nonzeros()),
                           kLevelsFactor);
    work_.advance(static_cast<double>(columns.end) / static_cast<double>(rows_.items()));
  }
}

void LevelSystem::analyse(const Lists& cliques) {
  if (rows_.items() == 0 || (is_plain_ && cliques.size() == 0)) return;
  is_plain_ = false;
  inverse_.reset();
  places_.clear();
  factor_.reset();
  held_by_factor_ = {};
  for (Index g = 0; g < rows_.groups(); ++g)
    rows_.budget().require(kBytesPerSchurEntry / 2 * square(static_cast<double>(items_[g].size())),
                           kLevelsFactor);
  work_.begin("forming the absorbed levels' matrix");
  form_schur_complement(cliques);
  const auto bytes_of = [&](const SparseFactor& factor) {
    return kBytesPerSchurEntry * static_cast<double>(schur_.nonzeros()) +
           sizeof(double) * factor.entries();
  };
  factor_ = make_sparse_cholesky(schur_, rows_.team().vectors());
  if (rows_.items() >= kLeastFullItems) {
    auto full = make_single_supernode(rows_.items(), rows_.team());
    const double with_inverse = bytes_of(*full) + SelectedInverse::bytes(*full);
    if (factor_->flops() >= kNearlyFullFlops * full->flops() &&
        with_inverse <= rows_.budget().left())
      factor_ = std::move(full);
  }
  held_by_factor_ = {rows_.budget(), bytes_of(*factor_), kLevelsFactor};
  is_plain_ = cliques.size() == 0;
}

/// The squared pivots by item, unless the matrix is not positive definite.
std::optional<std::vector<double>> LevelSystem::pivots_with(double shift) {
  Buffer<double> values(schur_.values.size());
  for (Index j = 0; j < rows_.items(); ++j) {
    for (Index k = schur_.offsets[j]; k < schur_.offsets[j + 1]; ++k) {
      const Id i = schur_.indices[k];
      values[k] =
          scales_[i] * schur_.values[k] * scales_[j] + (i != j ? 0 : (scales_[j] == 0 ? 1 : shift));
    }
  }
  const double seconds = factor_->flops() / kFlopsPerSecond;
  work_.begin(concat("factoring the matrix of ", rows_.items(), " absorbed levels, which may take ",
                     std::ceil(seconds), " s"),
              seconds);
  work_.advance(std::nan(""));
  std::swap(values, schur_.values);
  const bool is_definite = factor_->factorise(schur_);
  std::swap(values, schur_.values);
  if (!is_definite) return std::nullopt;
  std::vector<double> pivots(rows_.items());
  for (Index k = 0; k < factor_->nodes(); ++k) {
    const Supernode node = factor_->node(k);
    for (Index j = 0; j < node.width; ++j)
      pivots[factor_->order()[node.first + j]] = square(node.values[j * node.height + j]);
  }
  return pivots;
}

void LevelSystem::factorise() {
  if (!factor_ || !places_.empty()) return;
  auto pivots = pivots_with(0);
  if (!pivots || (may_be_singular_ && std::ranges::min(*pivots) < kClearPivot)) {
    double shift = kSmallShift;
    while (!(pivots = pivots_with(shift)) && shift < kClearPivot) shift *= kDependentGrowth;
    const auto larger = pivots_with(shift * (kLargeShift / kSmallShift));
    for (Index j = 0; j < rows_.items() && pivots && larger; ++j) {
      if ((*larger)[j] > kDependentGrowth * (*pivots)[j]) scales_[j] = 0;
    }
    if (!pivots_with(0))
      throw Error("the absorbed levels are too nearly collinear for an exact factor");
  }
  schur_ = {};
  places_.resize(rows_.items());
  for (Index k = 0; k < rows_.items(); ++k) places_[factor_->order()[k]] = k;
}

void LevelSystem::invert() {
  if (!factor_ || inverse_) return;
  rows_.budget().require(SelectedInverse::bytes(*factor_), SelectedInverse::kName);
  factorise();
  inverse_.emplace(*factor_, rows_.team(), rows_.budget(), work_);
}

Index LevelSystem::rank() const {
  Index rank = rows_.items() - std::ranges::count(scales_, 0);
  for (Index k = 0; k < rows_.groups() * effects_; ++k)
    rank += triangle(k / effects_)[k % effects_ * (effects_ + 1)] != 0 ? 1 : 0;
  return rank;
}

void LevelSystem::solve(Span x) const {
  const auto scale = [&] {
    for (std::size_t k = 0; k < x.size(); ++k) x[k] *= scales_[k / Panel::kUnit];
  };
  scale();
  if (factor_) factor_->solve_lanes(x, Panel::kUnit);
  scale();
}

void LevelSystem::inverse_on(std::vector<Id>& items, Buffer<double>& block) const {
  if (!inverse_) return;
  const Index size = std::ssize(items);
  std::vector<Index> columns(size);
  std::ranges::transform(items, columns.begin(), [&](Id item) { return places_[item]; });
  std::ranges::sort(columns);
  std::vector<double> scales(size);
  for (Index a = 0; a < size; ++a)
    scales[a] = scales_[items[a] = static_cast<Id>(factor_->order()[columns[a]])];
  block.resize(size * size);
  inverse_->gather(columns, block.data(), size);
  for (Index a = 0; a < size; ++a) {
    for (Index b = 0; b < size; ++b) block[a * size + b] *= scales[a] * scales[b];
  }
}

Index rank_of(std::vector<TermColumns> factors, const GroupedRows& like, LongWork& work) {
  if (factors.empty()) return 0;
  const References references(factors, like.ranks());
  EffectsProblem problem{like.rows(), like.columns(), std::move(factors)};
  if (references.are_enough())
    return std::transform_reduce(problem.factors.begin(), problem.factors.end(), Index{0},
                                 std::plus(),
                                 [](const TermColumns& each) { return each.place().all; }) -
           references.count();
  if (like.ranks().are_several())
    throw OptionError(
        "dof is exact, which under MPI serves at most two absorbed terms without slopes; more need "
        "one machine");
  const GroupedRows rows(problem, like.team(), like.budget());
  LevelSystem system(rows, {}, references, work);
  system.analyse();
  system.factorise();
  return system.rank();
}

}  // namespace aarbcd
