#include "aarbcd/regression.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <memory>
#include <numeric>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "fit/options.hpp"
#include "inference/distributions.hpp"
#include "inference/effects.hpp"
#include "inference/settings.hpp"
#include "inference/tests.hpp"
#include "support/context.hpp"

namespace aarbcd {
namespace {

constexpr double kUsualCoverage = 0.95;

std::vector<EventTerm> events_in(const Estimate& estimate,
                                 const std::vector<Coefficient>& coefficients) {
  std::vector<EventTerm> events;
  Index term = -1;
  for (const Regressor& each : estimate.all_regressors()) {
    const auto own = each.event_level
                         ? std::ranges::find(coefficients, each.name, &Coefficient::term)
                         : coefficients.end();
    if (!each.event_level || (own == coefficients.end() && !each.is_reference)) continue;
    if (std::exchange(term, each.term) != each.term)
      events.push_back({estimate.frame().encoding.terms[term].name});
    events.back().levels.emplace_back(*each.event_level,
                                      each.is_reference ? -1 : own - coefficients.begin());
  }
  return events;
}

}  // namespace

struct Regression::Parts {
  Parts(const Table& table, const Formula& formula, RegressionOptions given)
      : options(std::move(given)),
        context({.max_seconds = options.max_seconds, .keep_going = options.keep_going}),
        work(options.progress, context.alarm),
        carried(ranks_of(table).carry(context.alarm)),
        table_rows(table.rows),
        share(table.share),
        estimate(table, formula, options, context.alarm, work) {
    estimate.describe(fitted);
  }

  /// Runs work on the threads, with a new clock. It has no partial result.
  template <class Work>
  auto run(const Work& task) {
    context.alarm.start(Alarm::Clock::now());
    work.restart();
    const std::shared_ptr<void> carrying = estimate.frame().ranks().carry(context.alarm);
    try {
      return estimate.frame().team().host(task);
    } catch (const Halted&) {
      throw Error(concat("the work was stopped: ",
                         name(context.alarm.cause().value_or(Status::interrupted))));
    }
  }

  Errors errors_of(Vcov vcov, std::vector<Clustering> clusters) {
    const Partialled& data = estimate.partialled();
    if (!absorbed) absorbed = parameters_in(data.factors(), options.dof, data.rows(), work);
    return {estimate, vcov, std::move(clusters), options.dof, *absorbed, work};
  }

  void take_coefficients(const Covariance& covariance, RegressionSummary& found) const {
    const Index size = estimate.equation().size();
    for (Index c = 0; c < size; ++c) {
      found.coefficients.push_back(
          {.term = estimate.partialled().regressors()[estimate.chosen()[c]].name,
           .estimate = estimate.equation().coefficients[c],
           .std_error = std::sqrt(std::max(covariance.matrix(c, c), 0.0)),
           .df = covariance.df[c]});
      complete(found.coefficients.back(), kUsualCoverage);
    }
    found.covariance.assign(covariance.matrix.data(), covariance.matrix.data() + size * size);
    const bool has_intercept = size > 0 && estimate.partialled().regressors().front().term < 0;
    found.joint = test_from(has_intercept ? 1 : 0, estimate.equation(), covariance);
    found.events = events_in(estimate, found.coefficients);
  }

  void find_errors(Vcov vcov, const Table& table, ClusterSource source,
                   const std::vector<std::string>& names) {
    RegressionSummary found = fitted;
    std::vector<Clustering> clusters = clusterings_of(table, source, names, estimate.frame());
    for (const Clustering& each : clusters)
      found.clusters.emplace_back(each.name, each.place().all);
    Errors errors = errors_of(found.vcov = vcov, std::move(clusters));
    take_coefficients(errors.of(estimate.equation()), found);
    found.first_stages = first_stages(estimate, errors);
    found.parameters = absorbed.value_or(0) + estimate.equation().size();
    const double left = found.observations - static_cast<double>(found.parameters);
    if (estimate.has_dispersion()) found.dispersion = errors.dispersion(estimate.equation());
    found.adjusted_r2 =
        left > 0 ? 1 - (1 - found.r2) * (found.observations - 1) / left : std::nan("");
    if (std::ranges::any_of(found.coefficients,
                            [](const Coefficient& each) { return std::isnan(each.p_value); }))
      errors.warnings.emplace_back("too few degrees of freedom are left for some errors or tests");
    found.warnings.insert(found.warnings.end(), errors.warnings.begin(), errors.warnings.end());
    summary = std::move(found);
  }

  /// For a run that was stopped: the estimates so far, without errors.
  void give_up(Vcov vcov) {
    const Index size = estimate.equation().size();
    summary = fitted;
    summary.status = context.alarm.cause().value_or(Status::interrupted);
    summary.vcov = vcov;
    summary.adjusted_r2 = std::nan("");
    take_coefficients({Matrix::Constant(size, size, std::nan("")),
                       Vector::Constant(size, std::nan("")), std::nan("")},
                      summary);
  }

  RegressionOptions options;
  Context context;
  LongWork work;
  std::shared_ptr<void> carried;  // its alarm, by the ranks, while it works
  Index table_rows;
  std::shared_ptr<const TableShare> share;
  Estimate estimate;
  std::optional<Index> absorbed;  // the effects' parameters
  RegressionSummary fitted;       // without errors
  RegressionSummary summary;
};

Regression::Regression(const Table& table, const Formula& formula,
                       const RegressionOptions& options) {
  const Formula spelt = in_table_spelling(table, formula);
  const Vcov vcov = validate(options, spelt);
  if (spelt.targets.size() > 1)
    throw OptionError("a Regression has one target; regress takes several");
  if (table.share) validate_for_ranks(vcov, !terms_of(table, spelt).absorbed.empty());
  try {
    parts_ = std::make_unique<Parts>(table, spelt, options);
    if (parts_->context.alarm.cause()) throw Halted{};
    parts_->estimate.frame().team().host(
        [&] { parts_->find_errors(vcov, table, ClusterSource::fitted_table, spelt.clusters); });
  } catch (const Halted&) {
    if (!parts_) throw Error("the work was stopped before it had an estimate");
    parts_->give_up(vcov);
  }
  parts_->carried.reset();
}

Regression::Regression(Regression&& other) noexcept = default;
Regression& Regression::operator=(Regression&& other) noexcept = default;
Regression::~Regression() = default;

const RegressionSummary& Regression::summary() const {
  return parts_->summary;
}

void Regression::set_errors(Vcov vcov, const Table& table,
                            const std::vector<std::string>& clusters) {
  validate(vcov, clusters);
  if (parts_->share) validate_for_ranks(vcov, !summary().absorbed.empty());
  if (!clusters.empty() && table.share != parts_->share)
    throw OptionError("under MPI the clusters must come from the table that was fitted");
  if (!clusters.empty() && table.rows != parts_->table_rows)
    throw Error(concat("the clusters' table has ", counted(table.rows, "row"),
                       ", and the fitted one ", parts_->table_rows));
  parts_->run([&] { parts_->find_errors(vcov, table, ClusterSource::any_table, clusters); });
}

std::vector<Coefficient> Regression::coefficients(double coverage) const {
  require(coverage > 0 && coverage < 1, "the coverage", coverage, "between 0 and 1");
  std::vector<Coefficient> found = summary().coefficients;
  for (Coefficient& each : found) complete(each, coverage);
  return found;
}

WaldTest Regression::wald_test(std::span<const double> restrictions,
                               std::span<const double> values) const {
  const std::vector<Coefficient>& all = summary().coefficients;
  const Index k = std::ssize(all);
  if (values.empty() || restrictions.size() != values.size() * all.size())
    throw OptionError(concat("there are ", restrictions.size(), " entries for ", values.size(),
                             " restrictions on ", k, " coefficients"));
  const Matrix columns = Matrix::Map(restrictions.data(), k, std::ssize(values));
  const Matrix rows = columns.transpose();
  Vector differences = -Vector::Map(values.data(), std::ssize(values));
  for (Index c = 0; c < k; ++c) differences += all[c].estimate * rows.col(c);
  const Matrix covariance = Matrix::Map(summary().covariance.data(), k, k);
  return aarbcd::wald_test(differences, Matrix(rows * covariance) * columns, summary().joint.df2);
}

std::vector<Index> Regression::rows() const {
  const Frame& frame = parts_->estimate.frame();
  std::vector<Index> found(frame.ranks().is_muted() ? 0 : frame.rows());
  const Table places{.share = parts_->share};
  for (Index i = 0; i < std::ssize(found); ++i) found[i] = whole_row(places, frame.row_in_table(i));
  return found;
}

std::vector<double> Regression::linear_predictors() const {
  if (parts_->estimate.frame().ranks().is_muted()) return {};
  return parts_->run([&] { return parts_->estimate.linear_predictors(); });
}

std::vector<double> Regression::residuals(bool working) const {
  if (parts_->estimate.frame().ranks().is_muted()) return {};
  return parts_->run([&] { return parts_->estimate.residuals(working); });
}

std::vector<Effects> Regression::effects(bool with_errors) const {
  if (with_errors && parts_->share) throw OptionError(std::string(kEffectErrorsNeedOneMachine));
  return parts_->run([&] {
    std::optional<double> dispersion;
    if (with_errors)
      dispersion = parts_->errors_of(Vcov::iid, {}).dispersion(parts_->estimate.equation());
    return effects_in(parts_->estimate, dispersion, parts_->work);
  });
}

Model Regression::model() const {
  return parts_->run([&] { return parts_->estimate.model(); });
}

std::vector<Regression> regress(const Table& table, const Formula& formula,
                                const RegressionOptions& options) {
  Formula own = in_table_spelling(table, formula);
  if (own.targets.empty()) throw OptionError("the formula has no target");
  std::vector<Regression> found;
  for (const std::string& target : std::vector(own.targets)) {
    own.targets = {target};
    found.emplace_back(table, own, options);
  }
  return found;
}

}  // namespace aarbcd
