#include "solvers/groups/group_block.hpp"

#include <algorithm>
#include <cmath>
#include <span>
#include <utility>
#include <vector>

#include "linear/exact/spectrum.hpp"
#include "matrix/panel.hpp"

namespace aarbcd {
namespace {

// A centred sum of squares is good to this share of the plain one, and M is raised by as much.
constexpr double kMetricRounding = 1e-13;
// A dense Gram matrix may have as many products as the group has entries, and this many more. The
// second limit bounds its memory.
constexpr double kFreeProducts = 1e4;
constexpr Index kLargestGram = 2000;
// Up to this size its eigenvectors cost no more than forming it does.
constexpr Index kLargestSpectrum = 128;
// Iterations on the Gram matrix end when a step's squared size is this share of the whole move's.
// The next epoch goes on from there.
constexpr double kSettledShare = 1e-4;
constexpr int kMostGramIterations = 100;

template <class Visit>
void for_entries(const PlainColumn& column, const Visit& visit) {
  column.with_entries([&](auto row, auto value) {
    for (Index k = 0; k < column.size; ++k) visit(row[k], value[k]);
  });
}

}  // namespace

// The open sums are the columns' x'D 1 and x'D x, and then what sum_overlaps adds.
GroupBlock::GroupBlock(const Setting& setting, const Columns& columns)
    : size_(std::ssize(columns.entries)),
      width_(setting.width),
      lanes_(setting.rows.varies() ? width_ : 1),
      open_sums_(2 * size_ * lanes_) {
  for (Index c = 0; c < size_; ++c)
    setting.rows.measure(columns.entries[c], &open_sums_[c * lanes_],
                         &open_sums_[(size_ + c) * lanes_]);
  const bool is_full = columns.nonzeros > setting.design.all_rows();
  if (size_ > 1 && !(is_full && takes_gram(columns))) sum_overlaps(setting, columns);
}

bool GroupBlock::takes_gram(const Columns& columns) const {
  return size_ <= kLargestGram && square(static_cast<double>(size_)) <=
                                      static_cast<double>(columns.nonzeros) + kFreeProducts;
}

// By the Cauchy-Schwarz inequality,  (x.d)^2 <= (sum_j |x_j| / n_j) (sum_j |x_j| n_j d_j^2)  in
// each row, for the columns' norms n. That gives a diagonal bound, which is exact on disjoint rows.
// After the bounds comes a number that is 0 if the rows are that.
void GroupBlock::sum_overlaps(const Setting& setting, const Columns& columns) {
  const Span scratch = columns.scratch;
  std::vector<double> norms(size_);
  bool are_disjoint = true;
  for (Index c = 0; c < size_; ++c) {
    for_entries(columns.entries[c], [&](Index /*i*/, double x) { norms[c] += x * x; });
    norms[c] = norms[c] > 0 ? std::sqrt(norms[c]) : 1;
    for_entries(columns.entries[c], [&, unit = 1 / norms[c]](Index i, double x) {
      are_disjoint = are_disjoint && (scratch[i] == 0 || x == 0);
      scratch[i] += std::abs(x) * unit;
    });
  }
  for (Index c = 0; c < size_; ++c) {
    double bound = 0;
    if (!are_disjoint || setting.design.is_shared()) {
      for_entries(columns.entries[c], [&, d = setting.rows.bounds()](Index i, double x) {
        bound += d[i] * std::abs(x) * scratch[i];
      });
    }
    open_sums_.push_back(bound * norms[c]);
  }
  open_sums_.push_back(are_disjoint ? 0 : 1);
  for (const PlainColumn& column : columns.entries)
    for_entries(column, [&](Index i, double /*x*/) { scratch[i] = 0; });
}

void GroupBlock::take_moments(const Setting& setting, const Columns& columns) {
  const std::vector<double> sums = std::exchange(open_sums_, {});
  const ConstSpan totals = setting.intercept_curvature;
  const ConstSpan bounds = ConstSpan(sums).subspan(2 * size_ * lanes_);
  const bool are_disjoint = !bounds.empty() && bounds.back() == 0;
  means_.resize(size_ * lanes_);
  diagonal_.resize(size_ * lanes_);
  for (Index c = 0; c < size_; ++c) {
    for (Index k = c * lanes_, l = 0; l < lanes_; ++k, ++l) {
      const double squares =
          !bounds.empty() && !are_disjoint ? bounds[c] : sums[size_ * lanes_ + k];
      if (!std::isfinite(squares))
        throw Error("the Gram matrix overflows: rescale the data or the weights");
      means_[k] = !totals.empty() && totals[l] > 0 ? sums[k] / totals[l] : 0;
      const double centred = size_ > 1 ? squares : std::max(squares - sums[k] * means_[k], 0.0);
      diagonal_[k] = (centred + kMetricRounding * squares) / square(columns.scales[c]);
    }
  }
  if (size_ > 1 && takes_gram(columns) && !are_disjoint) return sum_gram(setting, columns);
  for (Index c = 0; c < size_ && size_ > 1 && width_ == 1 && !totals.empty(); ++c)
    rank_one_.push_back(means_[c] * std::sqrt(totals[0]) / columns.scales[c]);
  // A softmax is blind to a shift of all classes, so its bound D holds for the best shift too. That
  // takes  d d' / sum d  from it. It does not hold for several columns at once, as Bundles need.
  if (size_ == 1 && setting.rows.is_softmax() && !setting.design.is_shared()) {
    const double total = sum_terms(lanes_, ArrayAt{diagonal_.data()});
    for (Index l = 0; l < lanes_ && total > 0; ++l)
      rank_one_.push_back(diagonal_[l] / std::sqrt(total));
  }
}

// The open sums become the lower triangle, by rows.
void GroupBlock::sum_gram(const Setting& setting, const Columns& columns) {
  const ConstSpan d = setting.rows.bounds();
  const Span scratch = columns.scratch;
  open_sums_.reserve(size_ * (size_ + 1) / 2);
  vectorised(setting.design.team().vectors(), [&] {
    for (Index a = 0; a < size_; ++a) {
      for_entries(columns.entries[a], [&](Index i, double x) { scratch[i] = d[i] * x; });
      for (Index b = 0; b <= a; ++b) open_sums_.push_back(columns.entries[b].times(scratch.data()));
      for_entries(columns.entries[a], [&](Index i, double /*x*/) { scratch[i] = 0; });
    }
  });
}

void GroupBlock::finish(const Setting& setting, const Columns& columns) {
  if (!open_sums_.empty()) take_gram(setting, columns.scales);
  if (!setting.is_euclidean) return;
  std::ranges::fill(diagonal_, largest_eigenvalue());
  rank_one_ = gram_ = {};
}

// The diagonal becomes Gershgorin's bound on the matrix scaled to a unit diagonal.
void GroupBlock::take_gram(const Setting& setting, ConstSpan scales) {
  const std::vector<double> sums = std::exchange(open_sums_, {});
  const double total =
      lanes_ == 1 && !setting.intercept_curvature.empty() ? setting.intercept_curvature[0] : 0;
  gram_.resize(size_ * size_);
  const double* plain = sums.data();
  for (Index a = 0; a < size_; ++a) {
    for (Index b = 0; b <= a; ++b, ++plain) {
      const double centred = *plain - total * *means(a) * *means(b);
      gram_[a * size_ + b] = gram_[b * size_ + a] =
          (a == b ? std::max(centred, 0.0) + kMetricRounding * *plain : centred) /
          (scales[a] * scales[b]);
    }
  }
  for (Index a = 0; a < size_; ++a) {
    const double bound = sum_terms(size_, [&](Index b) {
      const double other = gram_[b * size_ + b];
      return other > 0 ? std::abs(gram_[a * size_ + b]) * std::sqrt(gram_[a * size_ + a] / other)
                       : 0;
    });
    std::fill_n(&diagonal_[a * lanes_], lanes_, bound);
  }
  if (size_ > kLargestSpectrum) return;
  std::vector<double> upper;
  for (Index a = 0; a < size_; ++a)
    upper.insert(upper.end(), &gram_[a * size_], &gram_[a * size_ + a] + 1);
  Spectrum spectrum = spectrum_of(upper, size_, true);
  for (double& each : spectrum.values)
    each = std::max(each, 0.0) + 4 * kEpsilon * spectrum.values.back();
  eigenvalues_ = std::move(spectrum.values);
  eigenvectors_ = std::move(spectrum.vectors);
}

double GroupBlock::largest_eigenvalue() const {
  return eigenvalues_.empty() ? std::ranges::max(diagonal_) : eigenvalues_.back();
}

double GroupBlock::bytes() const {
  return sizeof(GroupBlock) + array_bytes(3 * std::ssize(means_) + 2 * std::ssize(gram_));
}

/// In every lane. The matrix is by rows.
void GroupBlock::multiply(ConstSpan matrix, bool transposed, ConstSpan x, Span out) const {
  std::ranges::fill(out, 0.0);
  for (Index a = 0; a < size_; ++a) {
    const double* row = &matrix[a * size_];
    if (width_ == 1) {
      transposed ? add_scaled(size_, x[a], row, out.data())
                 : void(out[a] = dot(size_, row, x.data()));
      continue;
    }
    for (Index b = 0; b < size_; ++b)
      add_scaled(width_, row[b], &x[(transposed ? a : b) * width_],
                 &out[(transposed ? b : a) * width_]);
  }
}

// Times `stretch`, it is a GroupQuadratic with  b = M v - stretch slopes,  less the l1. The
// rank-one part is left out where the l1, or the lack of a weight, would spoil that; M is then a
// bound.
double GroupBlock::prox_by_diagonal(const Terms& terms, ConstSpan v, ConstSpan slopes,
                                    double stretch, Span z, Span scratch) {
  const Index size = std::ssize(v);
  const Span b = scratch.first(size);
  const Span h = scratch.subspan(size, size);
  const ConstSpan c = terms.weight > 0 && !rank_one_.empty() && is_zero(terms.l1)
                          ? ConstSpan(rank_one_)
                          : ConstSpan();
  const double along = dot(std::ssize(c), c.data(), v.data());
  const auto for_variables = [&](const auto& visit) {
    if (width_ == 1) return for_lanes(size_, [&](Index k) { visit(k, k, diagonal_[k]); });
    for (Index column = 0; column < size_; ++column)
      for_lanes(width_, [&, own = &diagonal_[column * lanes_]](Index l) {
        visit(column * width_ + l, column, own[lanes_ > 1 ? l : 0]);
      });
  };
  for_variables([&](Index k, Index column, double m) {
    const double pull = m * v[k] - stretch * slopes[k];
    const double l1 = stretch * terms.l1[column];
    b[k] = pull > l1 ? pull - l1 : (pull < -l1 ? pull + l1 : 0);
    h[k] = m + stretch * terms.l2[column];
  });
  add_scaled(std::ssize(c), -along, c.data(), b.data());
  const GroupQuadratic quadratic{b, h, c};
  const double mu = quadratic.shrinkage(stretch * terms.weight, stretch * shrinkage_);
  shrinkage_ = mu / stretch;
  quadratic.solve(mu, z);
  // A variable without any curvature has no step to take.
  for_variables([&](Index k, Index /*column*/, double m) {
    z[k] = h[k] + mu > 0 ? z[k] : v[k];
    b[k] = m * square(z[k] - v[k]);
  });
  return sum_terms(size, ArrayAt{b.data()}) -
         square(dot(std::ssize(c), c.data(), z.data()) - along);
}

double GroupBlock::prox_by_spectrum(const Terms& terms, ConstSpan v, ConstSpan slopes,
                                    double stretch, Span z, Span scratch) {
  const Index size = std::ssize(v);
  const auto part = [&](Index k) { return scratch.subspan(k * size, size); };
  const Span b = part(0);
  const Span h = part(1);
  const Span from = part(2);
  const Span to = part(3);
  multiply(eigenvectors_, false, v, from);
  multiply(eigenvectors_, false, slopes, b);
  const auto eigenvalue = [&](Index k) { return eigenvalues_[width_ == 1 ? k : k / width_]; };
  for (Index k = 0; k < size; ++k) {
    b[k] = eigenvalue(k) * from[k] - stretch * b[k];
    h[k] = eigenvalue(k) + stretch * terms.l2[0];
  }
  const GroupQuadratic quadratic{b, h};
  const double mu = quadratic.shrinkage(stretch * terms.weight, stretch * shrinkage_);
  shrinkage_ = mu / stretch;
  quadratic.solve(mu, to);
  multiply(eigenvectors_, true, to, z);
  return sum_terms(size, [&](Index k) { return eigenvalue(k) * square(to[k] - from[k]); });
}

// Accelerated proximal gradient steps in the diagonal's norm, with restarts (Beck and Teboulle
// 2009). They read the Gram matrix alone, and not the data.
double GroupBlock::prox_by_iterating(const Terms& terms, ConstSpan v, ConstSpan slopes,
                                     double stretch, Span z, Span scratch) {
  const Index size = std::ssize(v);
  const auto part = [&](Index k) { return scratch.subspan(k * size, size); };
  const Span ahead = part(2);
  const Span last = part(3);
  const Span move = part(4);
  const Span moved_slopes = part(5);
  const auto bend = [&](ConstSpan at) {
    for (Index k = 0; k < size; ++k) move[k] = at[k] - v[k];
    multiply(gram_, false, move, moved_slopes);
    return dot(size, move.data(), moved_slopes.data());
  };
  std::ranges::copy(v, ahead.begin());
  std::ranges::copy(v, last.begin());
  for (int k = 0, run = 0; k < kMostGramIterations; ++k, ++run) {
    const double whole = bend(ahead);
    for (Index e = 0; e < size; ++e) moved_slopes[e] = slopes[e] + moved_slopes[e] / stretch;
    if (prox_by_diagonal(terms, ahead, moved_slopes, stretch, z, scratch) <= kSettledShare * whole)
      break;
    const double turn = sum_terms(size, [&](Index e) {
      return diagonal_[e / width_ * lanes_] * (z[e] - ahead[e]) * (z[e] - last[e]);
    });
    if (turn < 0) run = 0;
    const double momentum = run / (run + 3.0);
    for (Index e = 0; e < size; ++e)
      ahead[e] = z[e] + momentum * (z[e] - std::exchange(last[e], z[e]));
  }
  return bend(z);
}

double GroupBlock::prox(const Terms& terms, ConstSpan v, ConstSpan slopes, double stretch, Span z,
                        std::vector<double>& scratch) {
  scratch.resize(std::max(scratch.size(), (gram_.empty() ? 2 : 6) * v.size()));
  return vectorised(widest_vectors(), [&] {
    if (gram_.empty()) return prox_by_diagonal(terms, v, slopes, stretch, z, scratch);
    const auto [least, most] = std::ranges::minmax(terms.l2);
    const bool is_isotropic = is_zero(terms.l1) && most - least <= 8 * kEpsilon * most;
    return !eigenvalues_.empty() && is_isotropic
               ? prox_by_spectrum(terms, v, slopes, stretch, z, scratch)
               : prox_by_iterating(terms, v, slopes, stretch, z, scratch);
  });
}

}  // namespace aarbcd
