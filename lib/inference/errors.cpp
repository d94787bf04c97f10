#include "inference/errors.hpp"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <bit>
#include <cmath>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "inference/leverages.hpp"
#include "support/text.hpp"

namespace aarbcd {
namespace {

// A row with a leverage this close to 1 is fitted exactly, and its residual is rounding error.
constexpr double kLeastFreeShare = 1e-9;

// A negative eigenvalue under this share of the largest is rounding error.
constexpr double kEigenvalueRounding = 1e-12;

Matrix sandwich(const Equation& equation, const Matrix& meat) {
  return Matrix(equation.inverse * meat) * Matrix(equation.inverse.transpose());
}

/// sums += tile' tile,  on its first sums.cols() columns. The sums have `width` rows.
void add_outer_products(const double* tile, Index rows, Index width, Vectors vectors,
                        Matrix& sums) {
  vectorised(vectors, [&] {
    for (Index c = 0; c < sums.cols(); ++c)
      gather_lanes<1>(
          rows, width, [=](Index /*line*/, Index i) { return tile[i * width + c]; },
          [=](Index i) { return tile + i * width; }, &sums(0, c));
  });
}

Matrix total_of(const std::vector<Matrix>& parts, const Ranks& ranks) {
  Matrix total = Matrix::Zero(parts.front().cols(), parts.front().cols());
  for (const Matrix& part : parts) total += part.topRows(total.rows());
  ranks.sum(Span(total.data(), total.size()));
  return total;
}

/// Sets the negative eigenvalues to 0 (Cameron, Gelbach and Miller 2011). The meat has the same
/// signs, and no units that could hide one. Returns whether there were any.
bool repair(const Matrix& meat, Matrix& covariance) {
  Eigen::SelfAdjointEigenSolver<Matrix> solver(meat);
  if (!(solver.eigenvalues()[0] < -kEigenvalueRounding * solver.eigenvalues()[meat.rows() - 1]))
    return false;
  solver.compute(covariance);
  Matrix root = solver.eigenvectors();
  for (Index c = 0; c < root.cols(); ++c)
    root.col(c) *= std::sqrt(std::max(solver.eigenvalues()[c], 0.0));
  covariance = root * Matrix(root.transpose());
  return true;
}

}  // namespace

Index parameters_in(const std::vector<TermColumns>& factors, Dof dof, const GroupedRows& rows,
                    LongWork& work) {
  if (dof == Dof::exact || factors.empty()) return rank_of(factors, rows, work);
  Index count = 1;
  for (const TermColumns& each : factors) count += each.place().all - (each.slope_of < 0 ? 1 : 0);
  return count;
}

Errors::Errors(const Estimate& estimate, Vcov vcov, std::vector<Clustering> clusters, Dof dof,
               Index absorbed, LongWork& work)
    : estimate_(estimate),
      data_(estimate.partialled()),
      vcov_(vcov),
      clusters_(std::move(clusters)),
      dof_(dof),
      absorbed_(absorbed),
      work_(work) {}

/// NaN unless it is above 0.
double Errors::residual_df(const Equation& equation) const {
  const double df = estimate_.observations() - static_cast<double>(absorbed_ + equation.size());
  return df > 0 ? df : std::nan("");
}

Covariance Errors::with_df(Matrix matrix, double df) const {
  const double used = estimate_.has_dispersion() ? df : kInfinity;
  const Index size = matrix.rows();
  return {std::move(matrix), Vector::Constant(size, used), used};
}

LevelSystem* Errors::system() {
  if (!data_.rows().has_effects()) return nullptr;
  if (!system_) system_.emplace(data_.rows(), data_.weights(), References(data_.factors()), work_);
  return &*system_;
}

double Errors::dispersion(const Equation& equation) const {
  return (estimate_.has_dispersion() ? equation.squares : estimate_.observations() - 1) /
         residual_df(equation);
}

Covariance Errors::iid(const Equation& equation) const {
  const Matrix meat = dispersion(equation) * Matrix::Identity(equation.size(), equation.size());
  return with_df(sandwich(equation, meat), residual_df(equation));
}

// A row with the frequency f stands for f rows, each with a share of its score and its leverage.
Matrix Errors::row_meat(const Equation& equation) {
  const GroupedRows& rows = data_.rows();
  if (vcov_ != Vcov::hc1 && leverages_.empty() && system() != nullptr) {
    system_->analyse();
    system_->invert();
    leverages_ = leverages_of(*system_);
    system_.reset();
  }
  const Index k = equation.size();
  const ConstSpan frequencies = estimate_.frequencies();
  std::vector<Matrix> parts(rows.team().size(), Matrix::Zero(Panel::width_for(k + 1), k));
  data_.for_tiles(equation.lanes, true, [&](int part, Range own, double* tile, Index width) {
    for (Index i = own.begin; i < own.end; ++i) {
      double* q = tile + (i - own.begin) * width;
      const double copies = frequencies.empty() ? 1 : frequencies[i];
      double factor = frequencies.empty() ? q[k] : q[k] / std::sqrt(copies);
      if (vcov_ != Vcov::hc1) {
        const double left = 1 - (dot(k, q, q) + (leverages_.empty() ? 0 : leverages_[i])) / copies;
        factor =
            left < kLeastFreeShare ? 0 : factor / (vcov_ == Vcov::hc2 ? std::sqrt(left) : left);
      }
      for (Index c = 0; c < k; ++c) q[c] *= factor;
    }
    add_outer_products(tile, own.size(), width, rows.team().vectors(), parts[part]);
  });
  return total_of(parts, rows.ranks());
}

Matrix Errors::cluster_meat(const Equation& equation, const Clustering& clusters) const {
  const GroupedRows& rows = data_.rows();
  const Index k = equation.size();
  std::vector<Panel> totals;
  for (int part = 0; part < rows.team().size(); ++part)
    totals.emplace_back(clusters.count, Panel::width_for(k), rows.budget()).fill(rows.team(), 0);
  data_.for_tiles(equation.lanes, true, [&](int part, Range own, const double* tile, Index width) {
    // Read in a loop of their own, the codes of unsorted rows miss the cache side by side.
    std::vector<Id> codes(own.size());
    for (Index i = own.begin; i < own.end; ++i)
      codes[i - own.begin] = clusters.codes[rows.row_in_table(i)];
    vectorised(rows.team().vectors(), [&, &sums = totals[part]] {
      for (Index i = own.begin; i < own.end; ++i) {
        const double* q = tile + (i - own.begin) * width;
        double* sum = sums[codes[i - own.begin]];
        for (Index c = 0; c < k; c += Panel::kUnit) add_four_at(sum + c, q[k] * four_at(q + c));
      }
    });
  });
  for (const Panel& other : std::span(totals).subspan(1)) {
    rows.team().for_shares(other.size(), [&](Range own) {
      add_scaled(own.size(), 1, other[0] + own.begin, totals.front()[0] + own.begin);
    });
  }
  totals.resize(1);
  const Panel sums = finish_sums(std::move(totals.front()), clusters, rows);
  std::vector<Matrix> parts(rows.team().size(), Matrix::Zero(sums.width(), k));
  rows.team().run([&](int part) {
    for_batches(share({0, sums.items()}, part, rows.team().size()), [&](RowBatch batch) {
      add_outer_products(sums[batch.first], batch.size, sums.width(), rows.team().vectors(),
                         parts[part]);
    });
  });
  return total_of(parts, rows.ranks().muting(false));  // a muted rank may own clusters
}

// With one way of clustering, the first stages find the system as the last equation has left it.
ClusterProblem Errors::problem_of(const Equation& equation, const Clustering& clusters) {
  if (!cluster_rows_ || clusters_.size() > 1) {
    Buffer<Id> storage;
    cluster_rows_ = {
        Lists::places_by_key(data_.rows().in_order(clusters.codes, storage), clusters.count)};
  }
  return {data_, equation, system(), *cluster_rows_, work_};
}

Matrix Errors::jackknife_meat(const Equation& equation, const Clustering& clusters) {
  Jackknife found = jackknife(problem_of(equation, clusters));
  if (found.essential_clusters > 0)
    add_once(warnings,
             "without one of the clusters some coefficient has no estimate, so cr3 leaves that "
             "cluster out of its error, which is then too small");
  return std::move(found.meat);
}

// The effects of a term that is nested in the clusters cost no degree of freedom.
Covariance Errors::clustered(const Equation& equation) {
  Matrix meat = Matrix::Zero(equation.size(), equation.size());
  for (unsigned subset = 1; subset < 1U << clusters_.size(); ++subset) {
    const Clustering* own = nullptr;
    Clustering common;
    for (std::size_t way = 0; way < clusters_.size(); ++way) {
      if ((subset >> way & 1U) != 0)
        own = own == nullptr ? &clusters_[way]
                             : &(common = intersection(*own, clusters_[way], data_.rows().ranks()));
    }
    meat += (std::popcount(subset) % 2 == 1 ? 1.0 : -1.0) *
            (vcov_ == Vcov::cr1 ? cluster_meat(equation, *own) : jackknife_meat(equation, *own));
  }
  std::vector<TermColumns> nested;
  for (const TermColumns& factor : data_.factors()) {
    const auto holds = [&](const Clustering& each) {
      return is_nested(factor, each, data_.rows().ranks());
    };
    if (factor.slope_of < 0 && std::ranges::any_of(clusters_, holds)) nested.push_back(factor);
  }
  const Index spared = std::max<Index>(parameters_in(nested, dof_, data_.rows(), work_) - 1, 0);
  const double n = estimate_.observations();
  const double left = n - static_cast<double>(absorbed_ - spared + equation.size());
  double fewest = kInfinity;
  for (const Clustering& each : clusters_)
    fewest = std::min(fewest, static_cast<double>(each.place().all));
  meat *= (n - 1) / (left > 0 ? left : std::nan("")) * fewest / (fewest - 1);
  Matrix covariance = sandwich(equation, meat);
  if (clusters_.size() > 1 && left > 0 && repair(meat, covariance))
    add_once(
        warnings,
        "the covariance matrix of these clusters had negative eigenvalues, which were set to 0");
  return with_df(std::move(covariance), fewest - 1);
}

Covariance Errors::bias_reduced(const Equation& equation) {
  BiasReduced found = reduce_bias(problem_of(equation, clusters_.front()));
  if (found.df_error > 0)
    add_once(
        warnings,
        concat("with so many clusters the degrees of freedom were sampled; their relative standard "
               "error is ",
               rounded(found.df_error, 1)));
  const double least = found.df.minCoeff();
  return {std::move(found.covariance), std::move(found.df), least};
}

Covariance Errors::of(const Equation& equation) {
  if (vcov_ == Vcov::iid || equation.size() == 0) return iid(equation);
  if (vcov_ == Vcov::cr2) return bias_reduced(equation);
  if (vcov_ >= Vcov::cr1) return clustered(equation);
  const double factor = vcov_ == Vcov::hc1 ? estimate_.observations() / residual_df(equation) : 1;
  return with_df(sandwich(equation, factor * row_meat(equation)), residual_df(equation));
}

}  // namespace aarbcd
