#include "linear/exact/selected_inverse.hpp"

#include <algorithm>
#include <array>
#include <span>
#include <vector>

#include "matrix/register_tile.hpp"
#include "support/numbers.hpp"

namespace aarbcd {
namespace {

// The sums over the rows below this many columns are one matrix product, and those within them are
// vector operations. With under the second number of columns the product would be mostly padding.
constexpr Index kInversePanel = 2 * kStripOf<double>;
constexpr Index kLeastInversePanel = 4;

/// Z on all of a supernode's rows, as a full symmetric matrix.
class Front {
 public:
  Front(Index most_rows, const Team& team)
      : team_(team), values_(most_rows * most_rows), packed_(2 * most_rows * kInversePanel) {}

  static double bytes(Index rows) { return array_bytes(rows * (rows + 2 * kInversePanel)); }

  void begin(const Supernode& node) { node_ = node; }
  double* row(Index i) { return values_.data() + i * node_.height; }

  /// Fills in these columns, given all later ones.
  void invert(Range panel) {
    const bool is_blocked = panel.size() >= kLeastInversePanel;
    const Range below{is_blocked ? panel.end : node_.height, node_.height};
    if (below.size() > 0) multiply(panel, below);
    vectorised(team_.vectors(), [&] {
      for (Index j = panel.end - 1; j >= panel.begin; --j) {
        const double* l = column(j);
        double* z = row(j);
        const Index later = node_.height - j - 1;
        for (Index k = j + 1; k < panel.end && below.size() > 0; ++k)
          add_scaled(below.size(), l[k], row(k) + below.begin, z + below.begin);
        for (Index i = j + 1; i < below.begin; ++i) z[i] = dot(later, row(i) + j + 1, l + j + 1);
        for (Index i = j + 1; i < node_.height; ++i) z[i] *= -1 / l[j];
        for (Index i = j + 1; i < below.begin; ++i) row(i)[j] = z[i];
        z[j] = (1 / l[j] - dot(later, z + j + 1, l + j + 1)) / l[j];
      }
    });
    for (Index i = below.begin; i < below.end; ++i) {
      for (Index j = panel.begin; j < panel.end; ++j) row(i)[j] = row(j)[i];
    }
  }

 private:
  [[nodiscard]] const double* column(Index j) const { return node_.values + j * node_.height; }

  /// row(j)[i] = sum over k below of Z_ik L_kj,  for j in the panel and i below.
  void multiply(Range panel, Range below) {
    constexpr Index kDepth = 256;  // this many rows of the packed panel stay in the cache
    double* right = packed_.data();
    double* sums = right + below.size() * kInversePanel;
    std::fill_n(right, 2 * below.size() * kInversePanel, 0.0);
    for (Index k = 0; k < below.size(); ++k) {
      for (Index j = 0; j < panel.size(); ++j)
        right[k * kInversePanel + j] = column(panel.begin + j)[below.begin + k];
    }
    const auto run_part = [&]<class Shape>(Shape, Range own) {
      for (Index first = 0; first < below.size(); first += kDepth) {
        for (Index i = own.begin; i < own.end; i += Shape::kHeight) {
          std::array<const double*, Shape::kHeight> left;
          for (Index r = 0; r < Shape::kHeight; ++r)
            left[r] = row(below.begin + std::min(i + r, own.end - 1)) + below.begin + first;
          for (Index lane = 0; lane < panel.size(); lane += Shape::kWidth)
            Shape::add(
                std::min(kDepth, below.size() - first),
                [&](Index k, Index r) { return left[r][k]; },
                [=](Index k) { return right + (first + k) * kInversePanel + lane; }, 1,
                [=](Index r) { return sums + (i + r) * kInversePanel + lane; },
                std::min(Shape::kHeight, own.end - i));
        }
      }
      for (Index i = own.begin; i < own.end; ++i) {
        for (Index j = 0; j < panel.size(); ++j)
          row(panel.begin + j)[below.begin + i] = sums[i * kInversePanel + j];
      }
    };
    team_.run(
        [&](int part) {
          with_tile<double>(team_.vectors(), [&](auto shape) {
            run_part(shape, share({0, below.size()}, part, team_.size()));
          });
        },
        below.size() * below.size());
  }

  const Team& team_;
  Supernode node_{};
  Buffer<double> values_;
  Buffer<double> packed_;
};

}  // namespace

double SelectedInverse::bytes(const SparseFactor& factor) {
  return sizeof(double) * factor.entries() + Front::bytes(factor.tallest());
}

SelectedInverse::SelectedInverse(const SparseFactor& factor, const Team& team,
                                 const MemoryBudget& budget, LongWork& work)
    : factor_(factor), starts_{0} {
  Index tallest = 0;
  double all_work = 0;
  for (Index k = 0; k < factor.nodes(); ++k) {
    const Supernode node = factor.node(k);
    node_of_.insert(node_of_.end(), node.width, static_cast<Id>(k));
    starts_.push_back(starts_.back() + node.width * node.height);
    tallest = std::max(tallest, node.height);
    for (Index j = 0; j < node.width; ++j) all_work += square(static_cast<double>(node.height - j));
  }
  held_ = {budget, array_bytes(starts_.back()), kName};
  budget.require(Front::bytes(tallest), kName);
  values_.resize(starts_.back());
  Front front(tallest, team);
  work.begin("inverting the absorbed levels' matrix");
  double done = 0;
  for (Index k = factor.nodes() - 1; k >= 0; --k) {
    const Supernode node = factor.node(k);
    front.begin(node);
    gather({node.rows + node.width, node.rows + node.height}, front.row(node.width) + node.width,
           node.height);
    for (Index end = node.width; end > 0; end -= kInversePanel) {
      const Range panel{std::max<Index>(end - kInversePanel, 0), end};
      front.invert(panel);
      done += static_cast<double>(panel.size()) * square(static_cast<double>(node.height - end));
      if (node.height > kInversePanel) work.advance(done / all_work);
    }
    std::copy_n(front.row(0), node.width * node.height, &values_[starts_[k]]);
  }
}

void SelectedInverse::gather(std::span<const Index> columns, double* out, Index stride) const {
  const Index size = std::ssize(columns);
  std::vector<Index> places(size);  // among the present supernode's rows
  for (Index a = 0; a < size;) {
    const Id k = node_of_[columns[a]];
    const Supernode node = factor_.node(k);
    const Index* found = node.rows + node.width;
    for (Index b = a; b < size; ++b) {
      const bool is_own = columns[b] < node.first + node.width;
      if (!is_own) found = std::lower_bound(found, node.rows + node.height, columns[b]);
      places[b] = is_own ? columns[b] - node.first : found - node.rows;
    }
    for (; a < size && places[a] < node.width; ++a) {
      const double* z = &values_[starts_[k] + places[a] * node.height];
      for (Index b = a; b < size; ++b) out[a * stride + b] = out[b * stride + a] = z[places[b]];
    }
  }
}

}  // namespace aarbcd
