#include "solvers/block/bundles.hpp"

#include <algorithm>
#include <array>
#include <span>
#include <utility>
#include <vector>

#include "linear/plan/cost.hpp"
#include "matrix/panel.hpp"

namespace aarbcd {
namespace {

// A step updates a product for each column of its bundle, which limits their number. Bundles whose
// Gram matrices are costly stay at the smaller size: those with one for each lane, and long ones.
constexpr Index kSmallBundle = 16;
constexpr Index kLargestBundle = 128;

/// With more entries than this, a bundle has many pairs in a row, and is worth a round of its own.
Index most_entries(const Design& design) {
  return std::max(design.all_rows(), static_cast<Index>(kPerRound));
}

/// Adds a small bundle's  x_a' D x_b  to at(a, b) for b < a, through a tile of dense rows.
template <class At>
void add_by_tiles(std::span<const PlainColumn> columns, ConstSpan curvature, const At& at) {
  constexpr Index kTileRows = 1024;  // 128 KB
  std::vector<double> tile;
  for (Index first = 0; first < std::ssize(curvature); first += kTileRows) {
    const Range rows{first, std::min(first + kTileRows, std::ssize(curvature))};
    tile.assign(rows.size() * kSmallBundle, 0.0);
    for (Index a = 0; a < std::ssize(columns); ++a) {
      const PlainColumn piece = columns[a].within(rows);
      std::array<double, kSmallBundle> sums{};
      piece.with_entries([&](auto row, auto value) {
        for (Index k = 0; k < piece.size; ++k) {
          double* dense = &tile[(row[k] - first) * kSmallBundle];
          const double x = value[k];
          AARBCD_INDEPENDENT
          for (Index b = 0; b < kSmallBundle; ++b) sums[b] += x * dense[b];
          dense[a] = x * curvature[row[k]];
        }
      });
      for (Index b = 0; b < a; ++b) *at(a, b) += sums[b];
    }
  }
}

/// Finds the pairs of a bundle's entries that share a row.
class RowChains {
 public:
  explicit RowChains(Index rows) : lasts_(rows, -1) {}

  /// Calls visit(row, a, b, x_a x_b) for the columns b < a.
  template <class Visit>
  void for_pairs(std::span<const PlainColumn> columns, const Visit& visit) {
    for (Id a = 0; a < std::ssize(columns); ++a) {
      columns[a].with_entries([&](auto rows, auto values) {
        for (Index k = 0; k < columns[a].size; ++k) {
          const auto row = static_cast<Id>(rows[k]);
          for (Index at = lasts_[row]; at >= 0; at = links_[at].before)
            visit(row, a, links_[at].column, values[k] * links_[at].value);
          links_.push_back({std::exchange(lasts_[row], std::ssize(links_)), values[k], a, row});
        }
      });
    }
    for (const Link& each : links_) lasts_[each.row] = -1;
    links_.clear();
  }

 private:
  struct Link {
    Index before;
    double value;
    Id column;
    Id row;
  };

  std::vector<Index> lasts_;
  std::vector<Link> links_;
};

Index pairs_among(Index columns) {
  return columns * (columns - 1) / 2;
}

}  // namespace

double Bundles::epoch_cost(const Design& design, std::span<const Id> variables) {
  constexpr double kPerProduct = 0.25;
  if (!design.is_shared()) return 0;
  const auto columns = static_cast<double>(variables.size());
  const double by_entries =
      static_cast<double>(design.entries_of(variables)) / static_cast<double>(most_entries(design));
  const double rounds = std::clamp(by_entries, columns / kLargestBundle, columns / kSmallBundle);
  return (design.ranks().share_a_machine() ? kPerLocalRound : kPerRound) * rounds +
         kPerProduct * kLargestBundle * columns;
}

Bundles::Bundles(const Design& design, std::span<const PlainColumn> columns,
                 std::span<const Id> variables, std::span<const Index> starts,
                 const Curvature& curvature, std::vector<bool> idle)
    : design_(design),
      width_(curvature.width),
      lanes_(curvature.lanes),
      bundle_of_(columns.size()),
      idle_(std::move(idle)) {
  std::vector<PlainColumn> awake(columns.begin(), columns.end());
  for (std::size_t c = 0; c < idle_.size(); ++c) awake[c].size = idle_[c] ? 0 : awake[c].size;
  const auto entries_of = [&](Index block) -> Index {
    if (!idle_.empty() && idle_[starts[block]]) return 0;
    return design.entries_of(variables.subspan(starts[block], starts[block + 1] - starts[block]));
  };
  Index stored = 0;
  for (Index first = 0, end = 1; end < std::ssize(starts); first = end++) {
    for (Index entries = entries_of(first); end + 1 < std::ssize(starts); ++end) {
      entries += entries_of(end);
      const bool is_costly = lanes_ > 1 || entries > most_entries(design);
      if (starts[end + 1] - starts[first] > (is_costly ? kSmallBundle : kLargestBundle)) break;
    }
    const Range own{starts[first], starts[end]};
    std::fill_n(bundle_of_.begin() + own.begin, own.size(), static_cast<Id>(bundles_.size()));
    bundles_.push_back({own, end > first + 1 ? stored : -1});
    stored += end > first + 1 ? own.size() * own.size() * lanes_ : 0;
  }
  held_ = {design.budget(),
           1.5 * array_bytes(stored) + design.vector_bytes(2, 0) +
               3 * array_bytes(std::min(most_entries(design), design.rows() * kLargestBundle)),
           "the Gram matrices that save rounds"};
  form_grams(awake, curvature, stored);
}

void Bundles::wake(const std::function<PlainColumn(Index)>& column_at, ConstSpan curvature,
                   const std::vector<bool>& idle) {
  std::vector<Index> woken;
  for (Index a = 0; a < std::ssize(idle_); ++a) {
    if (!idle_[a] || idle[a] || bundles_[bundle_of_[a]].first_entry < 0) continue;
    idle_[a] = false;
    woken.push_back(a);
  }
  if (woken.empty()) return;
  std::vector<double> sums;
  std::vector<double> weighted(curvature.size());
  for (const Index a : woken) {
    const PlainColumn column = column_at(a);
    const auto spread = [&](double share) {
      column.with_entries([&](auto rows, auto values) {
        for (Index k = 0; k < column.size; ++k)
          weighted[rows[k]] = share * values[k] * curvature[rows[k]];
      });
    };
    spread(1);
    const Range own = bundles_[bundle_of_[a]].columns;
    for (Index b = own.begin; b < own.end; ++b)
      sums.push_back(idle_[b] ? 0 : column_at(b).times(weighted.data()));
    spread(0);
  }
  design_.row_sums().finish(Span(sums));
  const double* next = sums.data();
  for (const Index column : woken) {
    const auto [own, first_entry] = bundles_[bundle_of_[column]];
    double* gram = &grams_[first_entry];
    for (Index a = column - own.begin, b = 0; b < own.size(); ++b)
      gram[a * own.size() + b] = gram[b * own.size() + a] = *next++;
  }
}

// The ranks sum only the part below the diagonal. No step reads the diagonal itself.
void Bundles::form_grams(std::span<const PlainColumn> columns, const Curvature& curvature,
                         Index entries) {
  Buffer<double> by_row(lanes_ == 1 ? design_.rows() : lanes_);
  for (Index i = 0; i < design_.rows() && lanes_ == 1; ++i) curvature.read(i, &by_row[i]);
  std::vector<double> lower;
  lower.reserve(entries / 2);
  RowChains chains(design_.rows());
  for (const Bundle& bundle : bundles_) {
    if (bundle.first_entry < 0) continue;
    const Range range = bundle.columns;
    const std::span own = columns.subspan(range.begin, range.size());
    const std::size_t first = lower.size();
    lower.resize(first + pairs_among(range.size()) * lanes_);
    const auto at = [sums = lower.data() + first, this](Index a, Index b) {
      return sums + (pairs_among(a) + b) * lanes_;
    };
    Index local = 0;
    for (const PlainColumn& each : own) local += each.size;
    vectorised(design_.team().vectors(), [&] {
      if (lanes_ > 1) {
        chains.for_pairs(own, [&](Index row, Index a, Index b, double product) {
          curvature.read(row, by_row.data());
          add_scaled(lanes_, product, by_row.data(), at(a, b));
        });
      } else if (range.size() <= kSmallBundle && 2 * local > design_.rows()) {
        add_by_tiles(own, by_row, at);
      } else {
        chains.for_pairs(own, [&](Index row, Index a, Index b, double product) {
          *at(a, b) += product * by_row[row];
        });
      }
    });
  }
  design_.row_sums().finish(Span(lower));
  grams_.assign(entries, 0.0);
  const double* next = lower.data();
  for (const auto [range, first_entry] : bundles_) {
    for (Index a = 0, size = range.size(); a < size && first_entry >= 0; ++a) {
      double* gram = &grams_[first_entry];
      for (Index k = 0; k < a * lanes_; ++k, ++next)
        gram[a * size * lanes_ + k] = gram[(k / lanes_ * size + a) * lanes_ + k % lanes_] = *next;
    }
  }
}

std::pair<const double*, const double*> Bundles::products(Range block, const Multiplier& multiply) {
  const Index number = bundle_of_[block.begin];
  const Range own = bundles_[number].columns;
  const Index size = own.size() * width_;
  if (number != current_ || was_read_[block.begin - own.begin] != 0) {
    current_ = number;
    was_read_.assign(own.size(), 0);
    products_.resize(2 * size);
    multiply(own, products_.data(), &products_[size]);
    design_.row_sums().finish(Span(products_));
  }
  was_read_[block.begin - own.begin] = 1;
  const double* of_u = &products_[(block.begin - own.begin) * width_];
  return {of_u, of_u + size};
}

void Bundles::follow(Range block, const double* steps, double into_u, double into_v) {
  if (current_ != bundle_of_[block.begin] || bundles_[current_].first_entry < 0) return forget();
  const Bundle& own = bundles_[current_];
  const Index count = own.columns.size();
  vectorised(design_.team().vectors(), [&] {
    for (Index k = block.begin; k < block.end; ++k, steps += width_) {
      const double* gram = &grams_[own.first_entry + (k - own.columns.begin) * count * lanes_];
      for (const auto& [into, out] :
           {std::pair(into_u, products_.data()), {into_v, &products_[count * width_]}}) {
        if (into == 0) continue;
        if (width_ == 1) {
          add_scaled(count, into * *steps, gram, out);
          continue;
        }
        for (Index j = 0; j < count; ++j) {
          for_lanes(width_, [step = steps, by = into, to = out + j * width_, g = gram + j * lanes_,
                             varies = lanes_ > 1](Index l) {
            to[l] += by * step[l] * (varies ? g[l] : *g);
          });
        }
      }
    }
  });
}

}  // namespace aarbcd
