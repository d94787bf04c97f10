#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "fit/options.hpp"
#include "fit/results.hpp"
#include "solvers/effects/effects_fit.hpp"
#include "support/context.hpp"
#include "table/cells.hpp"
#include "table/matching.hpp"
#include "table/numbering.hpp"
#include "table/separation.hpp"
#include "table/table_rows.hpp"

namespace aarbcd {
namespace {

bool every_term(const Term& /*term*/) {
  return true;
}

void require_no_single_columns(const Options& options) {
  const auto refuse = [](bool is_set, std::string_view field) {
    if (is_set)
      throw OptionError(
          concat(field, " cannot go with a table, whose columns have names and no numbers"));
  };
  refuse(!options.penalty_factors.empty(), "penalty_factors");
  refuse(options.lower_bounds.size() > 1 || options.upper_bounds.size() > 1,
         "bounds on single columns");
  refuse(options.exact_block && !options.exact_block->empty(), "exact_block");
  refuse(!options.blocks.empty(), "blocks");
}

/// One fit of a table, from its rows on.
class TableFit {
 public:
  TableFit(const Table& table, const Formula& formula, const Options& options)
      : context_(validated(options)),
        monitor_(context_.options, context_.alarm),
        frame_(training_rows(table, formula, is_classification(options.loss), Team(options.threads),
                             MemoryBudget(options.memory_limit))) {
    require_no_single_columns(options);
    if (options.loss == Loss::poisson) require_counts(table, frame_);
    Options& own = context_.options;
    const std::vector<std::string>& names = frame_.encoding.class_names;
    for (const auto& [name, weight] : formula.class_weights) {
      require(weight >= 0 && std::isfinite(weight),
              concat("the weight of class ", quote_text(name)), weight, "finite and at least 0");
      if (const CellNumber label = read_number(name); names.empty() && label.is_number) {
        own.class_weights[label.value] = weight;
        continue;
      }
      const auto place = std::ranges::find(names, level_of(name));
      if (place == names.end())
        throw OptionError(
            concat("class_weights names the label ", quote_text(name), "; no row has it"));
      own.class_weights[static_cast<double>(place - names.begin())] = weight;
    }
    const ConstSpan weights = frame_.weights.view;
    frame_.total_weight = weights.empty() ? static_cast<double>(frame_.used_rows)
                                          : std::reduce(weights.begin(), weights.end());
    for (double* each : {&own.l1, &own.l2})
      *each *= formula.scales_penalty ? frame_.total_weight : 1;
    validate(own);
    drop_constant_levels(frame_, own);
  }

  /// Returns whether it has dropped any. One search finds them all.
  bool drop_separated() {
    return !std::exchange(has_searched_, true) &&
           drop_separated_rows(frame_, context_.options, monitor_);
  }

  /// By the solver for fixed effects, where that serves.
  std::optional<TableResult> fit_levels() {
    Options options = context_.options;
    std::optional<EffectsProblem> problem = effects_of(frame_, every_term);
    if (!problem || frame_.labels.size() > 1 || has_bounds(options)) return std::nullopt;
    Labels labels(frame_.labels.front().view);
    labels.names = frame_.encoding.class_names;
    Targets targets(context_.options, labels, frame_.weights.view, frame_.offsets.view,
                    frame_.used_rows);
    if (options.loss == Loss::softmax) options.loss = Loss::logistic;
    if (targets.outputs() > 1 || !suits_effects(options, std::ssize(problem->numbers)))
      return std::nullopt;
    check_weights(frame_.weights.view, frame_.used_rows);
    check_offsets(frame_.offsets.view, frame_.used_rows);
    problem->data = targets.observations(0, frame_.team());
    problem->l2 = options.l2;
    const std::optional<EffectsFit> found =
        fit_effects(*problem, options, frame_.team(), frame_.budget(), monitor_);
    if (!found || (found->report.status == Status::converged && !found->shows_minimiser)) {
      if (drop_separated()) return fit_levels();
      if (!found || options.loss != Loss::poisson) return std::nullopt;
    }

    TableResult result{empty_result(options, {options.l2, 0}, targets), {}};
    static_cast<Report&>(result) = found->report;
    result.model.intercepts = {found->intercept};
    auto effects = found->effects.begin();
    auto slope = found->slopes.begin();
    std::vector<double>& coefficients = result.model.coefficients;
    std::vector<const Term*> numeric;
    for (const Term& term : frame_.encoding.terms) {
      if (term.factors.empty()) {
        coefficients.push_back(*slope++);
        numeric.push_back(&term);
      } else {
        coefficients.insert(coefficients.end(), effects->begin(), effects->end());
        ++effects;
      }
    }
    if (std::ranges::all_of(problem->factors, &EffectsProblem::Factor::is_absorbed)) {
      for (const Index c : found->explained) warn_as_explained(*numeric[c]);
    } else {
      find_explained();
    }
    frame_.nonzeros = frame_.count_nonzeros();
    static_cast<TableReport&>(result) = frame_;
    result.model.encoding = std::move(frame_.encoding);
    result.seconds = monitor_.seconds();
    return result;
  }

  /// The frame is of no further use.
  Encoded encode() {
    find_explained();
    Encoded encoded = as_matrix(frame_);
    Options& options = encoded.options = context_.options;
    const auto by_column = [&](double absorbed, double others) {
      std::vector<double> values;
      for (const Term& term : encoded.encoding.terms)
        values.insert(values.end(), term.columns(), term.absorbed ? absorbed : others);
      return values;
    };
    if (std::ranges::none_of(encoded.encoding.terms, &Term::absorbed)) return encoded;
    options.penalty_factors = by_column(0, 1);
    if (binds(options.lower_bounds))
      options.lower_bounds = by_column(-kInfinity, options.lower_bounds.front());
    if (binds(options.upper_bounds))
      options.upper_bounds = by_column(kInfinity, options.upper_bounds.front());
    return encoded;
  }

  /// By the general solver, with what is left of the limits.
  TableResult fit_matrix(const Model* start) {
    Encoded encoded = encode();
    Options& options = encoded.options;
    const double before = monitor_.seconds();
    options.max_seconds = std::max(options.max_seconds - before, 0.0);
    const bool is_interrupted = monitor_.stop() == Status::interrupted;
    if (is_interrupted) options.max_seconds = 0;
    Solver solver(encoded.data.view(), options, encoded.weights, encoded.offsets);
    Labels labels = Labels::several(encoded.data.labels, std::ssize(encoded.encoding.targets));
    labels.names = encoded.encoding.class_names;
    TableResult result{start != nullptr ? solver.solve(labels, carry_over(*start, encoded.encoding))
                                        : solver.solve(labels),
                       encoded};
    if (is_interrupted) result.status = Status::interrupted;
    result.model.encoding = std::move(encoded.encoding);
    result.seconds += before;
    return result;
  }

 private:
  void warn_as_explained(const Term& term) {
    frame_.warnings.push_back(concat("the absorbed terms explain ", quote_text(term.name),
                                     " fully, so its coefficient means nothing"));
  }

  // A term with levels is explained if a random combination of its columns is.
  void find_explained() {
    std::optional<EffectsProblem> problem = effects_of(frame_, std::mem_fn(&Term::absorbed));
    if (!problem) return;
    std::vector<Buffer<double>> probes;
    std::vector<const Term*> terms;
    for (std::size_t k = 0; k < frame_.terms.size(); ++k) {
      const auto& [codes, values] = frame_.terms[k];
      if (frame_.encoding.terms[k].absorbed) continue;
      terms.push_back(&frame_.encoding.terms[k]);
      Buffer<double>& probe = probes.emplace_back(codes.size());
      for (std::size_t i = 0; i < codes.size(); ++i)
        probe[i] = static_cast<double>(scrambled(codes[i] + 1) >> 48U) *
                   (values.view.empty() ? 1 : values.view[i]);
      problem->numbers.push_back(codes.empty() ? values.view : probe);
    }
    for (const Index c : explained_numbers(*problem, frame_.team(), frame_.budget(), monitor_))
      warn_as_explained(*terms[c]);
  }

  Context context_;
  Monitor monitor_;
  Frame frame_;
  bool has_searched_ = false;
};

}  // namespace

Encoded encode(const Table& table, const Formula& formula, const Options& options) {
  TableFit rows(table, formula, options);
  rows.drop_separated();
  Encoded encoded = rows.encode();
  if (formula.group.empty()) return encoded;
  const Levels levels = levels_of(table, ColumnIndex(table)[formula.group], false);
  for (const Index row : encoded.rows)
    encoded.groups.push_back(levels.codes[row] >= 0 ? levels.codes[row] : -1 - row);
  return encoded;
}

// A fit on all rows mostly shows that none is separated, which spares the search.
TableResult fit(const Table& table, const Formula& formula, const Options& options,
                const Model* start) {
  TableFit rows(table, formula, options);
  std::optional<TableResult> result = start == nullptr ? rows.fit_levels() : std::nullopt;
  if (!result) rows.drop_separated();
  return result ? std::move(*result) : rows.fit_matrix(start);
}

}  // namespace aarbcd
