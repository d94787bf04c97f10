#include "solvers/block/bundles.hpp"

#include <algorithm>
#include <span>
#include <utility>
#include <vector>

#include "matrix/panel.hpp"

namespace aarbcd {
namespace {

// A step updates a product for each column of its bundle, so a bundle has about as many as a column
// has entries on one rank, within these limits. With a Gram matrix for each lane it has the third.
constexpr Index kSmallestBundle = 32;
constexpr Index kLargestBundle = 256;
constexpr Index kBundleOfLanes = 16;
// With this many entries in a row, products of whole columns cost less than finding the pairs.
constexpr Index kFullRow = 8;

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

Index Bundles::size_for(const Design& design, Index columns, Index entries, Index lanes) {
  if (lanes > 1) return kBundleOfLanes;
  return std::clamp(entries / std::max<Index>(columns, 1) / design.ranks().size(), kSmallestBundle,
                    kLargestBundle);
}

Bundles::Bundles(const Design& design, std::span<const PlainColumn> columns,
                 std::span<const Index> starts, Index entries, const Curvature& curvature)
    : design_(design),
      width_(curvature.width),
      lanes_(curvature.lanes),
      bundle_of_(columns.size()) {
  const Index most = size_for(design, std::ssize(columns), entries, lanes_);
  Index stored = 0;
  for (Index first = 0, end = 1; end < std::ssize(starts); first = end++) {
    while (end + 1 < std::ssize(starts) && starts[end + 1] - starts[first] <= most) ++end;
    const Range own{starts[first], starts[end]};
    std::fill_n(bundle_of_.begin() + own.begin, own.size(), static_cast<Id>(bundles_.size()));
    bundles_.push_back({own, end > first + 1 ? stored : -1});
    stored += end > first + 1 ? own.size() * own.size() * lanes_ : 0;
  }
  held_ = {design.budget(), 1.5 * array_bytes(stored) + design.vector_bytes(2 + 3 * kFullRow, 0),
           "the Gram matrices that save rounds"};
  form_grams(columns, curvature, stored);
}

// The ranks sum only the part below the diagonal. No step reads the diagonal itself.
void Bundles::form_grams(std::span<const PlainColumn> columns, const Curvature& curvature,
                         Index entries) {
  Buffer<double> by_row(lanes_ == 1 ? design_.rows() : lanes_);
  for (Index i = 0; i < design_.rows() && lanes_ == 1; ++i) curvature.read(i, &by_row[i]);
  std::vector<double> lower;
  lower.reserve(entries / 2);
  RowChains chains(design_.rows());
  std::vector<double> scratch;
  for (const auto [range, first_entry] : bundles_) {
    if (first_entry < 0) continue;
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
      } else if (local < kFullRow * design_.rows()) {
        chains.for_pairs(own, [&](Index row, Index a, Index b, double product) {
          *at(a, b) += product * by_row[row];
        });
      } else {
        for (Index a = 0; a < range.size(); ++a) {
          scratch.assign(design_.rows(), 0.0);
          own[a].with_entries([&](auto rows, auto values) {
            for (Index k = 0; k < own[a].size; ++k) scratch[rows[k]] = values[k] * by_row[rows[k]];
          });
          for (Index b = 0; b < a; ++b) *at(a, b) = own[b].times(scratch.data());
        }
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
