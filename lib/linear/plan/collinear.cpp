// A change of basis for columns that share a sparsity pattern, by modified Gram-Schmidt. A column x
// becomes  x + sum_k T_k a_k,  for unpenalised columns a_k. Any multiples T leave the problem the
// same, so they are chosen on a sample of rows. Only the new columns must be accurate, and they are
// summed in twice the precision.
#include "linear/plan/collinear.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>
#include <span>
#include <utility>

#include "linear/plan/patterns.hpp"
#include "support/median.hpp"
#include "support/typical_size.hpp"

namespace aarbcd {
namespace {

// A column is replaced, which costs a copy of its values, if that divides its norm by this factor.
constexpr double kWorthwhileShortening = 10;
// Where an outlier keeps the norm as it is, the median size must shrink by this factor instead.
constexpr double kMedianShortening = 1e4;
// A group is called stiff if projecting out its other penalised columns would divide one column's
// norm by this factor. An iterative method would be slower by about as much.
constexpr double kStiffShortening = 30;
// A remainder under this share of its terms is the rounding error of data printed with 15 digits.
constexpr double kRoundingRemainder = 2e-14;
// Below this ratio of curvature to penalty, the penalty itself keeps a column well conditioned.
constexpr double kHeavyCurvature = 1e4;
// A larger group is taken in pieces of this many neighbours, which bounds the work per column.
constexpr Index kLargestPiece = 16;
// The sample has several times as many rows as a piece has columns, so that columns do not look
// collinear by chance.
constexpr Index kSampledRows = 64;

// If a column's mean square is this many times the sample's, it has an outlier that the sample
// missed.
constexpr double kFarMeanSquare = 100;

// A penalised column is left uncentred while its squared mean is under this many times its
// variance, since it then loses few digits to the intercept.
constexpr double kHarmlessMeanSquare = 1e3;

using Wide = long double;

Wide inner(const std::vector<Wide>& a, const std::vector<Wide>& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), Wide{0});
}

/// The places in a pattern whose rows have weight.
class WeightedEntries {
 public:
  WeightedEntries(const Design& design, Id j, ConstSpan weights) : size_(design.length(j)) {
    if (weights.empty()) return;
    places_.reserve(size_);
    design.with_columns([&](auto column) {
      const auto source = column(j);
      for (Index k = 0; k < source.size; ++k) {
        if (weights[source.rows[k]] > 0) places_.push_back(k);
      }
    });
    size_ = std::ssize(places_);
  }

  [[nodiscard]] Index size() const { return size_; }
  Index operator[](Index k) const { return places_.empty() ? k : places_[k]; }

 private:
  Index size_;
  std::vector<Index> places_;
};

/// A combination of a piece's columns, with its values on the sampled rows.
struct Combination {
  std::vector<Wide> multiples;
  std::vector<Wide> values;
  Wide squared_norm = 0;

  void subtract(Wide share, const Combination& other) {
    for (std::size_t k = 0; k < values.size(); ++k) values[k] -= share * other.values[k];
    for (std::size_t c = 0; c < multiples.size(); ++c) multiples[c] -= share * other.multiples[c];
    squared_norm = inner(values, values);
  }

  /// v -= (q.v / q.q) q  for each q in turn.
  void project_off(const std::vector<Combination>& others) {
    for (const Combination& other : others)
      subtract(inner(other.values, values) / other.squared_norm, other);
  }

  [[nodiscard]] Wide median_size() const {
    std::vector<Wide> sizes;
    sizes.reserve(values.size());
    for (const Wide value : values) sizes.push_back(std::abs(value));
    return median(std::move(sizes));
  }

  /// Centres at the median,  v - median(v / level) level,  if that makes most entries much smaller.
  /// One outlier drags the mean away from all other rows. Once the loss has no curvature left in
  /// the outlier's row, those other rows alone decide the conditioning.
  [[nodiscard]] std::optional<Combination> recentred(const Combination& level) const {
    std::vector<Wide> shares;
    shares.reserve(values.size());
    for (std::size_t k = 0; k < values.size(); ++k)
      shares.push_back(level.values[k] != 0 ? values[k] / level.values[k] : 0);
    Combination moved = *this;
    moved.subtract(median(std::move(shares)), level);
    if (moved.median_size() * kWorthwhileShortening >= median_size()) return std::nullopt;
    return moved;
  }
};

/// The anchors must have the column's pattern.
void compute_values(const Design& design, Basis::Change& change) {
  change.values.resize(design.local_length(change.column));
  design.with_given_columns([&](auto column) {
    std::vector<ValueArray> anchors;
    anchors.reserve(change.anchors.size());
    for (const Basis::Anchor& each : change.anchors) anchors.push_back(column(each.column).values);
    design.team().for_shares(std::ssize(change.values),
                             [&, given = column(change.column).values](Range local) {
                               for (Index k = local.begin; k < local.end; ++k) {
                                 CompensatedSum sum{given[k]};
                                 for (std::size_t a = 0; a < anchors.size(); ++a)
                                   sum.add_product(change.anchors[a].multiple, anchors[a][k]);
                                 change.values[k] = sum.value();
                               }
                             });
    TypicalSize typical;
    const Index stride = std::ssize(change.values) / kSampledRows + 1;
    for (Index k = 0; k < std::ssize(change.values); k += stride)
      typical.add(column(change.column).values[k]);
    change.residue = kRoundingRemainder * typical.value();
  });
}

/// Orthogonalises some columns with one pattern, the unpenalised ones first.
class Piece {
 public:
  Piece(const Design& design, std::vector<Id> columns, Index length, const WeightedEntries& entries)
      : design_(design), columns_(std::move(columns)), length_(length), entries_(entries) {
    design.with_given_columns([&](auto column) {
      for (const Id j : columns_) values_.push_back(column(j).values);
    });
    sample_entries();
  }

  void orthogonalise(const Penalty& penalty, bool look_for_stiffness, Collinearity& found) {
    std::vector<Combination> free;
    std::vector<Combination> penalised;
    bool stiff = false;
    for (std::size_t c = 0; c < columns_.size(); ++c) {
      const bool is_free = penalty.of(columns_[c]).is_absent();
      Combination rest = sampled(c);
      const Wide given = rest.squared_norm;
      rest.project_off(free);
      // A free column that is truly dependent stays as it is: its remainder would be pure noise.
      if (rest.squared_norm * kWorthwhileShortening < given && !(is_free && is_rounding(rest))) {
        if (const auto moved = rest.recentred(free.front())) {
          change(c, *moved, found.basis);
        } else if (rest.squared_norm * square(kWorthwhileShortening) < given) {
          change(c, rest, found.basis);
        }
      } else if (!free.empty()) {
        centre_beside_outlier(c, free.front(), found.basis);
      }
      if (!is_free && !look_for_stiffness) continue;
      const Wide before = rest.squared_norm;
      rest.project_off(penalised);
      if (is_rounding(rest)) continue;
      stiff = stiff || rest.squared_norm * square(kStiffShortening) < before;
      (is_free ? free : penalised).push_back(std::move(rest));
    }
    if (!stiff) return;
    std::erase(columns_, static_cast<Id>(design_.features()));
    found.stiff.push_back(std::move(columns_));
  }

 private:
  /// Evenly spaced entries, and a column's largest where it may outweigh all the others.
  void sample_entries() {
    const Index count = std::min(kSampledRows, entries_.size());
    for (Index k = 0; k < count; ++k) sample_.push_back(entries_[k * entries_.size() / count]);
    if (count == entries_.size()) return;
    for (std::size_t c = 0; c < values_.size(); ++c) {
      const ValueArray values = values_[c];
      const double sampled = sum_terms(count, [&](Index k) { return square(values[sample_[k]]); });
      if (design_.squared_norm(columns_[c]) / static_cast<double>(length_) <=
          kFarMeanSquare * sampled / static_cast<double>(count)) {
        continue;
      }
      Index largest = entries_[0];
      for (Index k = 1; k < entries_.size(); ++k) {
        if (std::abs(values[entries_[k]]) > std::abs(values[largest])) largest = entries_[k];
      }
      sample_.push_back(largest);
    }
  }

  [[nodiscard]] Combination sampled(std::size_t c) const {
    Combination column{std::vector<Wide>(columns_.size()), {}};
    column.multiples[c] = 1;
    for (const Index k : sample_) column.values.push_back(values_[c][k]);
    column.squared_norm = inner(column.values, column.values);
    return column;
  }

  /// Whether the remainder is rounding error. It must be small beside its terms both in norm and in
  /// most rows, since one outlier can dominate any norm.
  [[nodiscard]] bool is_rounding(const Combination& rest) const {
    Wide squared_terms = 0;
    std::size_t rounded_rows = 0;
    for (std::size_t k = 0; k < sample_.size(); ++k) {
      Wide terms = 0;
      for (std::size_t c = 0; c < values_.size(); ++c)
        terms += std::abs(rest.multiples[c] * values_[c][sample_[k]]);
      squared_terms += terms * terms;
      rounded_rows += std::abs(rest.values[k]) <= kRoundingRemainder * terms ? 1 : 0;
    }
    return rest.squared_norm <= square(kRoundingRemainder) * squared_terms &&
           2 * rounded_rows >= sample_.size();
  }

  /// A level hides what the other rows of a column say, even where no centring shortens its norm.
  void centre_beside_outlier(std::size_t c, const Combination& level, Basis& basis) const {
    const Combination given = sampled(c);
    const std::optional<Combination> moved = given.recentred(level);
    if (!moved) return;
    const Wide share = moved->median_size() / given.median_size();
    if (share > kRoundingRemainder && share * kMedianShortening < 1)
      change(c, *moved, basis, false);
  }

  /// Adds the combination to the basis. If it `must_shorten` the column, it must do so on all rows,
  /// and not just on the sample.
  void change(std::size_t c, const Combination& rest, Basis& basis,
              bool must_shorten = true) const {
    const double bytes =
        array_bytes(length_) + static_cast<double>(sizeof(Basis::Change) * (2 + c));
    if (bytes > design_.budget().left() / 2) return;  // the fit is still right, if it converges
    design_.team().heed_alarm();
    Basis::Change made{columns_[c], {}, {}, {design_.budget(), bytes, "a centred column"}};
    for (std::size_t a = 0; a < c; ++a) {
      made.anchors.push_back({columns_[a], static_cast<double>(rest.multiples[a])});
    }
    std::erase_if(made.anchors, [](const Basis::Anchor& anchor) { return anchor.multiple == 0; });
    compute_values(design_, made);
    const auto squared_norm = [&](ValueArray values) {
      return sum_terms(entries_.size(), [&](Index k) { return square(values[entries_[k]]); });
    };
    if (!must_shorten ||
        squared_norm(made.values.data()) < squared_norm(values_[c]) / kWorthwhileShortening) {
      basis.add(std::move(made));
    }
  }

  const Design& design_;
  std::vector<Id> columns_;
  Index length_;
  const WeightedEntries& entries_;
  std::vector<ValueArray> values_;
  std::vector<Index> sample_;
};

double largest_weight(ConstSpan weights) {
  return weights.empty() ? 1 : *std::max_element(weights.begin(), weights.end());
}

/// Evenly spaced rows among those that have weight.
std::vector<Index> sampled_rows(Index rows, ConstSpan weights) {
  const Index weighted =
      weights.empty() ? rows : rows - std::count(weights.begin(), weights.end(), 0.0);
  const Index count = std::min(kSampledRows, weighted);
  std::vector<Index> sample;
  for (Index row = 0, seen = 0; std::ssize(sample) < count; ++row) {
    if (!weights.empty() && weights[row] == 0) continue;
    if (seen++ == std::ssize(sample) * weighted / count) sample.push_back(row);
  }
  return sample;
}

/// Whether most values are close to their median, compared with its size, as time stamps are.
bool is_nearly_constant(ConstSpan sample) {
  // A quick test that spares most columns a sort: in such a sample, at least an eighth of the
  // values are within this share of one of the next two.
  constexpr double kNear = 0.07;
  const auto is_near = [&](Index a, Index b) {
    return std::abs(sample[a] - sample[b]) <= kNear * std::abs(sample[a]) ? 1.0 : 0.0;
  };
  const Index size = std::ssize(sample);
  if (sum_terms(size - 2, [&](Index k) { return is_near(k, k + 1) + is_near(k, k + 2); }) <
      std::floor(static_cast<double>(size) / 8)) {
    return false;
  }
  std::vector<double> values(sample.begin(), sample.end());
  const double level = median(values);
  for (double& value : values) value = square(value - level);
  const double total = std::reduce(values.begin(), values.end());
  const double typical = median(std::move(values));
  // If most values are equal, as in a code, the median deviation is 0, and the mean one is used.
  const double spread = typical > 0 ? typical : total / kSampledRows;
  return kHarmlessMeanSquare * spread < square(level);
}

/// Weights that scale the sample's column norms up to those of the whole data.
std::vector<double> sample_weights(const Design& design, ConstSpan weights) {
  const Index rows = design.sample().rows();
  const double weight = design.ranks().maximum(largest_weight(weights)) *
                        static_cast<double>(design.all_rows()) / static_cast<double>(rows);
  return std::vector<double>(rows, weight);  // NOLINT(modernize-return-braced-init-list)
}

/// The sample's changes, where their columns prove to share a pattern on every rank.
Collinearity find_on_sample(const Design& design, const Penalty& penalty, ConstSpan weights) {
  Collinearity sampled =
      find_collinearity(design.sample(), penalty, sample_weights(design, weights));
  const std::vector<Basis::Change>& changes = sampled.basis.changes();
  std::vector<double> differs(changes.size());
  design.with_given_columns([&](auto column) {
    const auto rows_in = [&](Id j) { return std::span(column(j).rows, column(j).size); };
    for (std::size_t c = 0; c < changes.size(); ++c) {
      for (const Basis::Anchor& each : changes[c].anchors)
        differs[c] += std::ranges::equal(rows_in(changes[c].column), rows_in(each.column)) ? 0 : 1;
    }
  });
  if (!changes.empty()) design.ranks().maximise(differs);
  Collinearity found{.basis = {}, .stiff = std::move(sampled.stiff)};
  for (std::size_t c = 0; c < changes.size(); ++c) {
    if (differs[c] > 0) continue;
    const Id j = changes[c].column;
    Basis::Change made{j,
                       changes[c].anchors,
                       {},
                       {design.budget(), array_bytes(design.local_length(j)), "a centred column"}};
    compute_values(design, made);
    found.basis.add(std::move(made));
  }
  return found;
}

}  // namespace

bool may_need_basis(const Problem& problem, ConstSpan weights) {
  const Design& design = *problem.matrix;
  if (design.is_shared()) {
    if (design.value_kind() == ValueKind::ones) return false;
    Problem sampled = problem;
    sampled.matrix = &design.sample();
    return may_need_basis(sampled, sample_weights(design, weights));
  }
  for (Index j = 0, end = problem.has_free_features() ? design.features() : 0; j < end; ++j) {
    if (problem.is_free(j) && problem.penalty.of(j).is_absent()) return true;
  }
  if (!design.has_intercept()) return false;
  const double weight = largest_weight(weights);
  std::vector<Index> full;
  for (Index j = 0; j < design.features(); ++j) {
    if (design.length(j) == design.rows() &&
        weight * design.squared_norm(j) > kHeavyCurvature * problem.penalty.at(j)) {
      full.push_back(j);
    }
  }
  if (full.empty()) return false;
  const std::vector<Index> rows = sampled_rows(design.rows(), weights);
  const CompressedMatrix& lines = design.compressed();
  const auto width = std::ssize(rows);
  std::vector<double> values(full.size() * rows.size());
  lines.with([&](auto line) {
    for (Index r = 0; r < width; ++r) {
      if (!lines.are_rows() || lines.is_dense()) {
        for (std::size_t c = 0; c < full.size(); ++c) {
          values[c * width + r] =
              lines.are_rows() ? line(rows[r]).values[full[c]] : line(full[c]).values[rows[r]];
        }
        continue;
      }
      const auto row = line(rows[r]);
      for (Index k = 0; k < row.size; ++k) {
        const auto found = std::lower_bound(full.begin(), full.end(), row.indices[k]);
        if (found != full.end() && *found == row.indices[k])
          values[(found - full.begin()) * width + r] = row.values[k];
      }
    }
  });
  for (auto first = values.begin(); first != values.end(); first += width) {
    if (is_nearly_constant({first, first + width})) return true;
  }
  return false;
}

Collinearity find_collinearity(const Design& design, const Penalty& penalty, ConstSpan weights) {
  Collinearity found;
  if (design.value_kind() == ValueKind::ones) return found;  // one pattern means one column
  if (design.is_shared()) return find_on_sample(design, penalty, weights);
  const double weight = largest_weight(weights);
  const auto is_free = [&](Id j) { return penalty.of(j).is_absent(); };
  const auto is_heavy = [&](Id j) {
    return weight * design.squared_norm(j) > kHeavyCurvature * penalty.at(j);
  };
  if (!design.has_intercept() && penalty.factors.empty() &&
      weight * design.largest_squared_norm() <= kHeavyCurvature * penalty.l2) {
    return found;
  }
  const Reservation held = design.reserve_vectors(1, 0);
  for (std::vector<Id>& group : groups_with_one_pattern(design, is_heavy)) {
    if (group.back() == design.features()) std::rotate(group.begin(), group.end() - 1, group.end());
    std::stable_partition(group.begin(), group.end(), is_free);
    const WeightedEntries entries(design, group.front(), weights);
    if (entries.size() < 2) continue;
    // The first column, which is the intercept or a level if there is one, leads every piece.
    for (auto first = group.begin() + 1; first != group.end();) {
      const auto end = first + std::min(kLargestPiece, group.end() - first);
      std::vector<Id> columns{group.front()};
      columns.insert(columns.end(), first, end);
      const bool may_be_stiff = std::any_of(columns.begin(), columns.end(),
                                            [&](Id j) { return !is_free(j) && is_heavy(j); });
      Piece(design, std::move(columns), design.length(group.front()), entries)
          .orthogonalise(penalty, may_be_stiff, found);
      first = end;
    }
  }
  return found;
}

}  // namespace aarbcd
