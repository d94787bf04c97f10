#include "certify/active_subproblem.hpp"

#include <algorithm>
#include <cmath>

#include "certify/nonsmooth_gap.hpp"

namespace aarbcd {
namespace {

// Strict complementarity: a bound counts as binding if its multiplier is this many times what a
// correction is likely to change. Otherwise, as for the duplicate of an active column, the
// subproblem leaves the bound out.
constexpr double kStrictComplementarity = 100;

std::vector<Id> subproblem_features(const Point& point, const std::vector<Id>& settled) {
  const Problem& problem = point.problem();
  const Design& design = point.design();
  const ConstSpan w = point.coefficients();
  const auto scaled_violation = [&](Id j) {
    return problem.penalty.of(j).violation(w[j], point.gradient()[j]) /
           std::sqrt(design.squared_norm(j));
  };
  std::vector<Id> features =
      design.team().select<Id>(design.features(), [&](Index j) { return problem.is_free(j); });
  double largest_violation = kEpsilon * point.slope_norm();
  for (const Id j : features) largest_violation = std::fmax(largest_violation, scaled_violation(j));
  std::erase_if(features, [&](Id j) {
    return scaled_violation(j) < -kStrictComplementarity * largest_violation;
  });
  for (const Id j : settled) {
    if (!problem.is_free(j) && !problem.penalty.of(j).is_on_breakpoint(w[j])) features.push_back(j);
  }
  std::sort(features.begin(), features.end());
  return features;
}

CscMatrix copy_of(const Point& point, const std::vector<Id>& features) {
  const Design& design = point.design();
  ColumnStore& columns = point.screen().columns();
  if (!features.empty()) columns.fetch(features);
  design.budget().require(CscMatrix::bytes(design.local_entries_of(features), std::ssize(features)),
                          "a copy of some columns");
  CscMatrix copy;
  copy.rows = design.rows();
  copy.indices.reserve(design.local_entries_of(features));
  copy.values.reserve(design.local_entries_of(features));
  for (const Id j : features) {
    const PlainColumn column = columns[j];
    // A centred column keeps its zeros, and with them its pattern.
    const bool keeps_zeros = column.size == design.local_length(j);
    column.with_entries([&](auto row, auto value) {
      for (Index k = 0; k < column.size; ++k) {
        if (keeps_zeros || value[k] != 0) copy.add(row[k], value[k]);
      }
    });
    copy.end_column();
  }
  return copy;
}

/// A column's product in twice the precision, with what widens it.
struct CarefulProduct {
  CompensatedSum product;
  double squares = 0;
  double curved = 0;

  void add(const PlainColumn& column, ConstSpan alpha, ConstSpan curvature) {
    column.with_entries([&](auto row, auto value) {
      CarefulProduct local;
      for (Index k = 0; k < column.size; ++k) {
        local.product.add_product(value[k], alpha[row[k]]);
        local.squares += square(value[k] * alpha[row[k]]);
        local.curved += value[k] * curvature[row[k]] * value[k];
      }
      add(local);
    });
  }

  void add(const CarefulProduct& other) {
    product.add(other.product);
    squares += other.squares;
    curved += other.curved;
  }

  /// Widened by the last digits of its terms, and by the move.
  [[nodiscard]] Interval within(double reach) const {
    const double radius =
        kEpsilon * (std::sqrt(squares) + std::abs(product.value())) + reach * std::sqrt(2 * curved);
    return {product.value() - radius, product.value() + radius};
  }
};

}  // namespace

ActiveSubproblem::ActiveSubproblem(const Point& point, const std::vector<Id>& settled)
    : point_(point),
      features_(subproblem_features(point, settled)),
      design_(copy_of(point, features_), point.design().has_intercept(), point.design().team(),
              point.design().budget()),
      problem_(point.problem()) {
  design_.share_among(point.design().ranks(), point.design().team());
  const Penalty& penalty = point.problem().penalty;
  const std::vector<double> of_groups =
      penalty.has_groups() ? penalty.group_subgradients(point.coefficients(), point.gradient())
                           : std::vector<double>();
  for (const Id j : features_) {
    factors_.push_back(penalty.factors.empty() ? 1 : penalty.factors[j]);
    coefficients_.push_back(point.coefficients()[j]);
    subgradients_.push_back(
        penalty.is_grouped(j) ? of_groups[j] : penalty.of(j).subgradient(coefficients_.back()));
  }
  if (design_.has_intercept()) {
    coefficients_.push_back(point.coefficients().back());
    subgradients_.push_back(0);
  }
  problem_.matrix = &design_;
  problem_.penalty = {penalty.l2, design_.features(), factors_};
}

// The counted terms are convex in alpha, and at 0 they are at most the objective.
double ActiveSubproblem::whole_gap(ConstSpan alpha, ConstSpan curvature, double reach,
                                   Counted counted, double terms) const {
  const Design& design = point_.design();
  const Penalty& penalty = point_.problem().penalty;
  const ConstSpan w = point_.coefficients();
  const Reservation held = design.reserve_vectors(0, 9);
  Buffer<double> products(design.variables());
  design.correlate(alpha, products);
  const double alpha_norm =
      std::sqrt(design.row_sums().sum([&](Index i) { return square(alpha[i]); }));
  const double moved = static_cast<double>(design.all_rows()) * kEpsilon * alpha_norm +
                       reach * std::sqrt(2 * design.ranks().maximum(std::ranges::max(curvature)));
  Buffer<double> radii(design.features());
  for (Index j = 0; j < design.features(); ++j)
    radii[j] = std::sqrt(design.squared_norm(j)) * moved;
  // A group that S has members of is in the subproblem by its tangent, and so couples none of them.
  enum class Role : char { inactive, coupled, tangent };
  std::vector<Role> roles(penalty.has_groups() ? penalty.groups->size() : 0);
  GroupTerms groups(point_.problem(), {w.data()}, {products.data()}, radii);
  for (const Id g : groups.groups()) roles[g] = Role::coupled;
  for (const Id j : features_) {
    if (counted != Counted::rows && penalty.is_grouped(j))
      roles[penalty.groups->of(j)] = Role::tangent;
  }
  groups.leave_out([&](Id g) { return roles[g] == Role::tangent; });
  const auto role_of = [&](Index j) {
    return penalty.is_grouped(j) ? roles[penalty.groups->of(j)] : Role::tangent;
  };
  const std::vector<Id> violating = design.team().select<Id>(design.features(), [&](Index j) {
    if (role_of(j) != Role::tangent) return role_of(j) == Role::coupled;
    const ColumnRange range{penalty.of(j), w[j], {products[j] - radii[j], products[j] + radii[j]}};
    return !range.is_inactive() &&
           (counted == Counted::rows || !std::binary_search(features_.begin(), features_.end(), j));
  });
  ColumnStore& columns = point_.screen().columns();
  if (!violating.empty()) columns.fetch(violating);
  std::vector<CarefulProduct> careful(violating.size());
  const Team& team = design.team();
  team.run([&](int part) {
    for (std::size_t c = part; c < violating.size(); c += team.size())
      vectorised(team.vectors(), [&] { careful[c].add(columns[violating[c]], alpha, curvature); });
  });
  design.row_sums().finish(std::span(careful));
  std::vector<ColumnRange> ranges;
  ranges.reserve(violating.size());
  for (std::size_t c = 0; c < violating.size(); ++c) {
    const Id j = violating[c];
    const Interval product = careful[c].within(reach);
    if (role_of(j) == Role::tangent) ranges.push_back({penalty.of(j), w[j], product});
    products[j] = careful[c].product.value();
    radii[j] = product.high - products[j] + kEpsilon * std::abs(products[j]);
  }
  return nonsmooth_gap(ranges, groups, [&](double lost) { return terms + lost * point_.value(); });
}

}  // namespace aarbcd
