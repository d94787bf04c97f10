#include "inference/estimate.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "fit/model_checks.hpp"
#include "inference/clusters.hpp"
#include "inference/settings.hpp"
#include "inference/singletons.hpp"
#include "linear/absorb/own_columns.hpp"
#include "model/family.hpp"
#include "model/likelihood.hpp"
#include "table/table_fit.hpp"
#include "table/table_rows.hpp"
#include "table/whole_encoding.hpp"

namespace aarbcd {
namespace {

// The errors use the weights from before the last Newton step. So steps go on until one has moved
// the linear predictors by under this multiple of tol, in the weighted root mean square.
constexpr double kSettledShareOfTol = 0.1;
constexpr double kLeastSettledMove = 1e-9;
// Newton's method starts beside the optimum here, and more steps would mean that it cannot settle.
constexpr int kMostPolishingSteps = 20;

// A projected regressor that keeps under this share of its norm is rounding error.
constexpr double kLeastProjectedShare = 1e-9;

void check_cells(const Table& table, const Formula& formula, const RegressionOptions& options,
                 const Frame& frame) {
  const auto stating = [](const char* rule) {
    return [rule](double x) { return concat("the cell is ", x, "; ", rule); };
  };
  if (options.frequency_weights)
    require_each(
        table, frame, frame.weights.view, formula.weight,
        [](double x) { return x == std::trunc(x); },
        stating("a frequency weight must be a whole number"));
  if (!family_of(options.loss).has_classes()) return;
  const std::string& target = frame.encoding.targets.front();
  if (frame.encoding.class_names.size() > 2)
    throw Error(concat(quote_text(target), " has ", frame.encoding.class_names.size(),
                       " classes; it must have 2"));
  require_each(
      table, frame, frame.labels.front().view, target, [](double x) { return x == 0 || x == 1; },
      stating("a binary outcome must be 0 or 1"));
}

}  // namespace

Estimate::Estimate(const Table& table, const Formula& formula, const RegressionOptions& options,
                   const Alarm& alarm, LongWork& work)
    : options_(options), alarm_(alarm), work_(work), frame_(usable_rows(table, formula)) {
  if (!family_of(options.loss).traits.quadratic)
    loss_ = make_loss(options.loss, first_parameter_, frame_.team().vectors());
  regressors_ = regressors_of(frame_, terms_of(table, formula), options.references);
  frame_.team().host([&] {
    take_rows();
    bool is_solved = solve();
    while (const std::optional<Index> c = partialled_->nearly_collinear()) {
      left_out_.push_back(partialled_->regressors()[*c].column);
      take_rows();
      is_solved = solve();
    }
    const double settled = std::max(kSettledShareOfTol * options.tol, kLeastSettledMove);
    for (int step = 0; loss_ && take_newton_step(settled) && is_solved; ++step)
      is_solved = step < kMostPolishingSteps && solve();
    if (loss_ && loss_->traits().has_information) is_solved = solve(true) && is_solved;
    if (!is_solved && status_ == Status::converged)
      status_ = alarm_.cause().value_or(Status::stalled);
  });
}

Frame Estimate::usable_rows(const Table& table, const Formula& formula) {
  Options options = options_of(options_);
  options.progress = [this](const Progress& /*progress*/) {
    work_.show(std::nan(""));
    return true;
  };
  options.keep_going = [this] { return alarm_.cause() != Status::interrupted; };
  work_.begin("fitting");
  TableFit rows(table, formula, options, {}, TableFit::Purpose::inference);
  Frame& frame = rows.frame();
  return frame.team().host([&] {
    check_cells(table, formula, options_, frame);
    drop_rows_without_cluster(table, formula.clusters, frame);
    const auto drop = [&] {
      if (!options_.keep_singletons)
        singletons_ += drop_singletons(frame, options_.frequency_weights);
    };
    drop();
    if (!family_of(options_.loss).traits.quadratic) fit_likelihood(table, rows);
    if (frame.separated_rows > 0) drop();
    frame.nonzeros = frame.count_nonzeros();
    return std::move(frame);
  });
}

// The common solvers find the separated rows, and come close to the optimum.
void Estimate::fit_likelihood(const Table& table, TableFit& rows) {
  const TableResult result = rows.fit_own_columns({}, nullptr);
  status_ = result.status;
  if (!result.model.parameters.empty()) first_parameter_ = result.model.parameters.front();
  if (status_ == Status::no_minimiser)
    throw Error("the likelihood has no maximum: the regressors predict the outcome perfectly");
  const Frame& frame = rows.frame();
  Buffer<double> margins(frame.rows(), result.model.intercepts.front());
  add_scaled(std::ssize(frame.offsets.view), 1, frame.offsets.view.data(), margins.data());
  const double* coefficients = result.model.coefficients.data();
  for (std::size_t k = 0; k < frame.terms.size(); ++k) {
    frame.add_term(k, coefficients, margins);
    coefficients += frame.encoding.terms[k].columns();
  }
  first_margins_.resize(table.rows);
  frame.team().for_each(frame.rows(),
                        [&](Index i) { first_margins_[frame.row_in_table(i)] = margins[i]; });
}

void Estimate::take_rows() {
  std::vector<Regressor> regressors = regressors_;
  for (Regressor& each : regressors)
    each.is_reference = each.is_reference || std::ranges::count(left_out_, each.column) > 0;
  const GroupedRows& rows =
      partialled_.emplace(frame_, std::move(regressors), options_.tol, alarm_, work_).rows();
  held_ = {};
  held_ = {frame_.budget(), array_bytes(rows.rows()) * (loss_ ? 6 : 3),
           "the rows by their absorbed levels"};
  data_ = {rows.in_order(frame_.labels.front().view, ordered_[0]),
           rows.in_order(frame_.weights.view, ordered_[1]),
           rows.in_order(frame_.offsets.view, ordered_[2])};
  observations_ = options_.frequency_weights ? rows.row_sums().sum(ArrayAt{data_.weights.data()})
                                             : static_cast<double>(rows.all_rows());
  if (family_of(options_.loss).has_classes()) {
    ordered_[0].resize(rows.rows());
    std::ranges::transform(data_.labels, ordered_[0].begin(), [](double y) { return 2 * y - 1; });
    data_.labels = ordered_[0];
  }
  if (!loss_) return;
  margins_.resize(rows.rows());
  rows.team().for_each(rows.rows(), [&](Index i) {
    margins_[i] = first_margins_[frame_.row_in_table(rows.row_in_table(i))];
  });
}

// The working response of a generalised linear model is  t - offset - phi'(t) / phi''(t).  Newton's
// steps use the observed phi'', and the errors its expectation, as Fisher scoring would.
bool Estimate::solve(bool by_information) {
  const Team& team = partialled_->rows().team();
  const Index rows = frame_.rows();
  response_.resize(loss_ || !data_.offsets.empty() ? rows : 0);
  curvature_.resize(loss_ ? rows : 0);
  team.run([&](int part) {
    for_batches(share({0, std::ssize(response_)}, part, team.size()), [&](RowBatch batch) {
      const Index first = batch.first;
      if (loss_)
        loss_->evaluate(data_, batch, &margins_[first], 0, &response_[first], &curvature_[first]);
      if (by_information)
        loss_->expect_curvature(data_, batch, &margins_[first], &curvature_[first]);
      for (Index i = first; i < first + batch.size; ++i) {
        const double step = loss_ && curvature_[i] > 0 ? -response_[i] / curvature_[i] : 0;
        response_[i] = (loss_ ? margins_[i] + step : data_.labels[i]) - data_.offset(i);
      }
    });
  });
  const bool is_solved = partialled_->solve(response_.empty() ? data_.labels : response_,
                                            loss_ ? curvature_ : data_.weights);
  choose_regressors();
  return is_solved;
}

// An endogenous regressor is collinear if the other regressors explain it, whatever the instruments
// do.
void Estimate::choose_regressors() {
  using Part = Regressor::Part;
  const Partialled& data = *partialled_;
  const auto columns_at = [&](const std::vector<Index>& places) {
    Matrix found(data.coordinates().rows(), std::ssize(places));
    for (Index c = 0; c < found.cols(); ++c) found.col(c) = data.coordinates().col(places[c]);
    return found;
  };
  const auto pivots_of = [&](const std::vector<Index>& places, Index rows) -> Vector {
    const Matrix columns = columns_at(places);
    Vector least = Vector::Zero(columns.cols());
    for (Index c = 0; c < least.size(); ++c) {
      if (data.regressors()[places[c]].part == Part::endogenous)
        least[c] = kLeastProjectedShare * columns.col(c).norm();
    }
    return orthogonalise(columns.topRows(rows), least).second.diagonal();
  };
  std::vector<Index> wanted;
  for (Index c = 0; c < std::ssize(data.regressors()); ++c) {
    const Part part = data.regressors()[c].part;
    if (part == Part::endogenous || (part == Part::exogenous && data.is_independent(c)))
      wanted.push_back(c);
  }
  chosen_.clear();
  for (std::size_t c = 0; const double pivot : pivots_of(wanted, data.coordinates().rows())) {
    if (pivot > 0) chosen_.push_back(wanted[c]);
    ++c;
  }
  for (std::size_t c = 0; const double pivot : pivots_of(chosen_, data.instruments())) {
    if (pivot == 0)
      throw Error(
          concat("the instruments do not identify ", quote_text(data.regressors()[chosen_[c]].name),
                 ": each endogenous regressor needs one that the other terms do not explain"));
    ++c;
  }
  equation_.emplace(data.basis(), data.instruments(), columns_at(chosen_), data.remainder());
}

/// Calls visit(row, its residual in the last least-squares problem).
template <class Visit>
void Estimate::for_working_residuals(const Visit& visit) const {
  partialled_->for_tiles(equation_->lanes.rightCols(1), false,
                         [&](int /*part*/, Range rows, const double* tile, Index width) {
                           for (Index i = rows.begin; i < rows.end; ++i)
                             visit(i, tile[(i - rows.begin) * width]);
                         });
}

/// Moves the margins to the last solve's fit, and an estimated parameter after them. Returns
/// whether either has moved further than `settled`.
bool Estimate::take_newton_step(double settled) {
  Buffer<double> moves(frame_.rows());
  for_working_residuals([&](Index i, double residual) {
    moves[i] = response_[i] - residual + data_.offset(i) - margins_[i];
    margins_[i] += moves[i];
  });
  const RowSums sums = partialled_->rows().row_sums();
  const auto terms = [&] {
    return sums.scalars(
        [&](Range rows) { return parameter_terms_of(*loss_, data_, margins_, rows); });
  };
  if (estimates_parameter(options_of(options_)) &&
      estimate_parameter(*loss_, terms, std::max(settled, kLeastSettledParameter)))
    return true;
  return sums.sum([&](Index i) { return curvature_[i] * square(moves[i]); }) >
         square(settled) * sums.sum(ArrayAt{curvature_.data()});
}

void Estimate::describe(RegressionSummary& summary) const {
  static_cast<TableReport&>(summary) = frame_;
  summary.status = status_;
  summary.loss = options_.loss;
  summary.target = frame_.encoding.targets.front();
  summary.singleton_rows = singletons_;
  summary.observations = observations_;
  for (const Term& term : frame_.encoding.terms) {
    if (term.absorbed) summary.absorbed.emplace_back(absorbed_name(term), frame_.all_columns(term));
  }
  std::vector<char> is_used(partialled_->rows().columns() + 1);
  const std::vector<Regressor>& fitted = partialled_->regressors();
  for (const Index c : chosen_) is_used[fitted[c].column] = 1;
  for (Index c = 0; c < std::ssize(fitted); ++c) {
    if (partialled_->is_independent(c)) is_used[fitted[c].column] = 1;
  }
  for (const Regressor& each : regressors_) {
    if (!each.is_reference && is_used[each.column] == 0) summary.collinear.push_back(each.name);
  }
  if (partialled_->is_doubtful())
    summary.warnings.emplace_back(
        "a column was taken as collinear only because its far values drown the others");

  const RowSums sums = partialled_->rows().row_sums();
  const auto weighted_sum = [&](const auto& term) {
    return sums.sum([&](Index i) { return data_.weight(i) * term(i); });
  };
  summary.r2 = summary.within_r2 = summary.parameter = summary.dispersion = std::nan("");
  if (loss_) {
    const double half = sums.scalars([&](Range rows) {
      Sums<1> sum{};
      RowValues slopes;
      RowValues curvature;
      for_batches(rows, [&](RowBatch batch) {
        sum[0] +=
            loss_
                ->evaluate(data_, batch, &margins_[batch.first], 0, slopes.data(), curvature.data())
                .value;
      });
      return sum;
    })[0];
    summary.deviance = 2 * half;
    // As in R, a likelihood's dispersion is the mean deviance.
    const double dispersion =
        family_of(options_.loss).scales_likelihood
            ? summary.deviance / weighted_sum([](Index /*row*/) { return 1.0; })
            : 1;
    summary.log_likelihood = sums.scalars([&](Range rows) {
      return Sums<1>{loss_->saturated(data_, rows, dispersion)};
    })[0] - half / dispersion;
    if (loss_->traits().has_parameter) summary.parameter = loss_->parameter();
    return;
  }
  const ConstSpan y = partialled_->response();
  const double mean =
      weighted_sum(ArrayAt{y.data()}) / weighted_sum([](Index /*row*/) { return 1.0; });
  const Remainder& within = partialled_->remainder();
  summary.deviance = equation_->squares;
  summary.r2 = 1 - summary.deviance / weighted_sum([&](Index i) { return square(y[i] - mean); });
  if (!summary.absorbed.empty())
    summary.within_r2 = 1 - summary.deviance / (within.rest + within.coordinates.squaredNorm());
  // An analytic weight divides its row's variance.
  const double log_weights = options_.frequency_weights || data_.weights.empty()
                                 ? 0
                                 : sums.sum([&](Index i) { return std::log(data_.weights[i]); });
  summary.log_likelihood =
      (log_weights -
       observations_ * (1 + std::log(2 * std::numbers::pi * summary.deviance / observations_))) /
      2;
}

std::vector<double> Estimate::linear_predictors() const {
  std::vector<double> found(frame_.rows());
  for_working_residuals([&](Index i, double residual) {
    found[partialled_->rows().row_in_table(i)] =
        partialled_->response()[i] - residual + data_.offset(i);
  });
  return found;
}

std::vector<double> Estimate::residuals(bool working) const {
  std::vector<double> found(frame_.rows());
  const Family& family = family_of(options_.loss);
  for_working_residuals([&](Index i, double residual) {
    const Index row = partialled_->rows().row_in_table(i);
    found[row] = loss_ && !working ? frame_.labels.front().view[row] - family.expected(margins_[i])
                                   : residual;
  });
  return found;
}

std::vector<double> Estimate::slopes() const {
  std::vector<double> found(partialled_->regressors().size());
  for (Index c = 0; c < equation_->size(); ++c) found[chosen_[c]] = equation_->coefficients[c];
  return found;
}

// New rows need no instruments, and a level without a coefficient is not the reference.
Model Estimate::model() const {
  std::vector<double> all(partialled_->rows().columns());
  const double intercept = partialled_->write(slopes(), all);
  all = OwnColumns(effects_of(
                       frame_, [](const Term& /*term*/) { return true; }, false))
            .collect(std::move(all));
  Model model{.loss = options_.loss,
              .l2 = 0,
              .intercepts = {intercept},
              .needs_offsets = !data_.offsets.empty(),
              .encoding = whole_encoding(frame_, frame_.encoding)};
  if (family_of(options_.loss).has_classes()) model.classes = {0, 1};
  if (keeps_parameters(options_.loss)) model.parameters = {loss_->parameter()};
  if (!frame_.ranks().is_first()) return without_columns(model);
  std::vector<Term> terms = std::exchange(model.encoding.terms, {});
  std::vector<char> is_instrument(terms.size());
  for (const Regressor& each : regressors_) {
    if (each.part == Regressor::Part::instrument) is_instrument[each.term] = 1;
  }
  auto first = all.begin();
  for (std::size_t k = 0; k < terms.size(); ++k) {
    const auto own = std::exchange(first, first + terms[k].columns());
    if (is_instrument[k] != 0) continue;
    model.coefficients.insert(model.coefficients.end(), own, first);
    terms[k].lost_levels =
        terms[k].lost_levels || (!terms[k].absorbed && !terms[k].factors.empty());
    model.encoding.terms.push_back(std::move(terms[k]));
  }
  std::erase_if(model.encoding.computed, [&](const std::string& name) {
    return name != model.encoding.targets.front() &&
           std::ranges::none_of(model.encoding.terms, [&](const Term& term) {
             return std::ranges::count(term.numbers, name) > 0;
           });
  });
  return model;
}

}  // namespace aarbcd
