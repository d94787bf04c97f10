#include "table/table_fit.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "fit/absorbed_folds.hpp"
#include "fit/grid.hpp"
#include "fit/model_checks.hpp"
#include "fit/options.hpp"
#include "fit/results.hpp"
#include "fit/shared_fit.hpp"
#include "linear/absorb/own_columns.hpp"
#include "model/family.hpp"
#include "route/thresholds.hpp"
#include "table/cells.hpp"
#include "table/explained_terms.hpp"
#include "table/formula.hpp"
#include "table/matching.hpp"
#include "table/numbering.hpp"
#include "table/table_rows.hpp"
#include "table/term_penalties.hpp"
#include "table/whole_encoding.hpp"

namespace aarbcd {

namespace {

bool every_term(const Term& /*term*/) {
  return true;
}

/// Whether the solvers for fixed effects take the fit, and not an engine on the one-hot matrix.
bool is_absorbing(const Encoding& encoding, const Route& route) {
  return std::ranges::any_of(encoding.terms, &Term::absorbed) &&
         route.front().solver == SolverId::absorbed_newton;
}

/// Those that a table can have, at a penalty that suits any loss.
Options table_options(Options options, const Formula& formula, TableFit::Purpose purpose,
                      const Ranks& ranks) {
  const auto refuse = [](bool is_set, std::string_view field) {
    if (is_set)
      throw OptionError(concat(field,
                               " cannot go with a table, whose columns have names and no numbers; "
                               "a Formula has penalty factors and bounds by term"));
  };
  validate(options);
  refuse(!options.penalty_factors.empty(), "penalty_factors");
  refuse(options.lower_bounds.size() > 1 || options.upper_bounds.size() > 1,
         "bounds on single columns");
  refuse(options.exact_block && !options.exact_block->empty(), "exact_block");
  refuse(!options.blocks.empty(), "blocks");
  refuse(!options.column_groups.empty(), "column_groups");
  refuse(!options.group_weights.empty(), "group_weights");
  const ParsedFormula written =
      formula.text.empty() ? ParsedFormula() : parse_formula(formula.text, nullptr);
  if (purpose == TableFit::Purpose::prediction &&
      !(written.endogenous.empty() && formula.clusters.empty()))
    throw OptionError("instruments and clusters are for regress alone");
  options.intercept = options.intercept && written.intercept;
  if (!formula.absorb.empty() || !written.absorbed.empty())
    require_served(needs_of(options) | need::kAbsorbed, options);
  if (ranks.are_several()) validate_for_ranks(options);
  return agreed_options(ranks, std::move(options));
}

Frame rows_to_fit(const Table& table, const Formula& formula, const Options& options) {
  const MemoryBudget budget(options.memory_limit);
  const Ranks ranks = ranks_of(table);
  const Team offered = ranks.agree_on_resources(options.threads, budget);
  const Team team = options.threads > 0
                        ? offered
                        : offered.sized_for(static_cast<double>(table.rows), kTableRowsPerThread);
  return team.host([&] {
    return training_rows(table, formula, family_of(options.loss).has_classes(), team, budget);
  });
}

}  // namespace

TableFit::TableFit(const Table& table, const Formula& formula, const Options& options,
                   std::vector<double> classes, Purpose purpose)
    : table_(table),
      purpose_(purpose),
      formula_(in_table_spelling(table, formula)),
      context_(table_options(options, formula_, purpose, ranks_of(table))),
      carried_(ranks_of(table).carry(context_.alarm)),
      monitor_(context_.options, context_.alarm),
      frame_(rows_to_fit(table, formula_, context_.options)),
      classes_(std::move(classes)) {
  require_allowed_labels(table, frame_, family_of(options.loss));
  weigh_classes();
  set_term_penalties(formula_, frame_.encoding, context_.options);
  frame_.total_weight = sample().total(frame_.weights.view);
}

void TableFit::weigh_classes() {
  const std::vector<std::string>& names = frame_.encoding.class_names;
  for (const auto& [name, weight] : formula_.class_weights) {
    require(weight >= 0 && std::isfinite(weight), concat("the weight of class ", quote_text(name)),
            weight, "finite and at least 0");
    const CellNumber label = read_number(name);
    const std::string& target = formula_.targets.front();
    const Id place = find_level(
        name,
        {target, names, names.empty() ? ColumnType::real : type_of(ColumnIndex(table_)[target])});
    if (place < 0 && !(names.empty() && label.is_number))
      throw OptionError(
          concat("class_weights names the label ", quote_text(name), "; no row has it"));
    context_.options.class_weights[names.empty() ? label.value : static_cast<double>(place)] =
        weight;
  }
}

// The first run's clock includes the encoding.
void TableFit::begin_run(Strength strength) {
  strength.write_to(context_.options);
  validate(context_.options);
  is_penalised_ = strength.l2 > 0 || strength.l1 > 0;
  if (std::exchange(has_run_, true)) started_ = Alarm::Clock::now();
  context_.alarm.start(started_);
  if (matrix_ && effects_fitter_) matrix_->engine->start_run(started_);
}

Sample TableFit::sample() {
  if (std::ssize(stacked_labels_) != frame_.rows() * std::ssize(frame_.labels))
    stacked_labels_.clear();
  for (Index k = std::ssize(stacked_labels_) / frame_.rows();
       frame_.labels.size() > 1 && k < std::ssize(frame_.labels); ++k)
    stacked_labels_.insert(stacked_labels_.end(), frame_.labels[k].view.begin(),
                           frame_.labels[k].view.end());
  Labels labels =
      Labels::several(stacked_labels_.empty() ? frame_.labels.front().view : stacked_labels_,
                      std::ssize(frame_.labels));
  labels.names = frame_.encoding.class_names;
  labels.classes = classes_;
  return {labels,
          frame_.weights.view,
          frame_.offsets.view,
          frame_.rows(),
          frame_.ranks(),
          [this](Index row) { return whole_row(table_, frame_.row_in_table(row)); }};
}

Targets TableFit::targets(const Options& options) {
  return {options, sample().labels, frame_.weights.view, {}, frame_.rows(), frame_.ranks()};
}

/// Those with neither a penalty nor bounds in the present run.
TermFilter TableFit::free_terms() const {
  return [this](const Term& term) {
    const auto [factor, lower, upper, weight] = penalty_of(term, frame_.encoding, context_.options);
    return (factor == 0 || !is_penalised_) && (weight == 0 || context_.options.group_l1 == 0) &&
           lower == -kInfinity && upper == kInfinity;
  };
}

/// For a fit without a penalty that serves the present one.
Options TableFit::plain_options(Loss loss) const {
  const Options& given = context_.options;
  return {.loss = loss,
          .l2 = 0,
          .intercept = given.intercept,
          .threads = given.threads,
          .seed = given.seed,
          .memory_limit = given.memory_limit,
          .keep_going = given.keep_going,
          .theta = 1};  // any will do for finding rays
}

Engine& TableFit::engine_for(const TermFilter& holds, const Options& options,
                             std::optional<Matrix>& matrix) {
  if (!matrix) {
    matrix.emplace().data = frame_.matrix(holds);
    frame_.ranks().together([&] {
      matrix->engine.emplace(matrix->data.view(), by_column(frame_, holds, options))
          .start_run(started_);
    });
    matrix->engine->share_among(frame_.ranks());
  }
  return *matrix->engine;
}

Shape TableFit::shape_of_terms(const TermFilter& holds, const Options& options, Index penalties) {
  Shape shape{.needs = needs_of(options) | need::kAbsorbed,
              .table = Shape::Table{0, 0, penalties, options.standardize}};
  for (const Term& term : frame_.encoding.terms) {
    if (holds(term) && !term.absorbed)
      (term.factors.empty() ? shape.table->covariates : shape.table->penalised_levels) +=
          term.columns();
  }
  if (family_of(options.loss).couples_classes() && targets(options).is_softmax())
    shape.needs |= need::kSoftmax;
  if (options.group_l1 > 0 && targets(options).outputs() > 1) shape.needs |= need::kGroupedOutputs;
  return shape;
}

bool TableFit::drop(const std::vector<Index>& separated, LostEstimates::Cause cause) {
  if (!frame_.ranks().any(!separated.empty())) return false;
  effects_fitter_.reset();
  matrix_fitter_.reset();
  matrix_.reset();
  drop_rows(frame_, separated, cause, free_terms(), lost_);
  return true;
}

// A fit of the unpenalised terms alone finds the rays, on the rows' levels where it can.
std::vector<Index> TableFit::search_rays(const TermFilter& is_free,
                                         std::span<const signed char> escapes) {
  const Options plain = plain_options(context_.options.loss);
  const Route route = choose_route(shape_of_terms(is_free, plain, 0), plain);
  if (!is_absorbing(frame_.encoding, route))
    return rows_on_a_ray(frame_, is_free, escapes, plain, monitor_);
  Monitor unseen = monitor_.with(plain);
  std::optional<Matrix> matrix;
  EffectsFitter search(effects_of(frame_, is_free, false), plain, sample(), unseen, frame_.team(),
                       frame_.budget(), route,
                       [&]() -> Engine& { return engine_for(is_free, plain, matrix); });
  solve(search, {}, nullptr);
  return search.separated_rows();
}

Model TableFit::least_squares(const TermFilter& holds, ConstSpan labels) {
  const Options plain = plain_options(Loss::squared);
  const Sample rows{Labels::several(labels, 1), {}, {}, frame_.rows(), frame_.ranks()};
  const Route route = choose_route(shape_of_terms(holds, plain, 0), plain);
  Monitor unseen = monitor_.with(plain);
  std::optional<Matrix> matrix;
  const auto engine = [&]() -> Engine& { return engine_for(holds, plain, matrix); };
  if (!is_absorbing(frame_.encoding, route)) {
    MatrixFitter fitter(engine(), rows, unseen);
    Model model = solve(fitter, {}, nullptr).model;
    model.coefficients = OwnColumns(effects_of(frame_, holds, false)).narrow(model.coefficients);
    return model;
  }
  EffectsFitter fitter(effects_of(frame_, holds, false), plain, rows, unseen, frame_.team(),
                       frame_.budget(), route, engine);
  return solve(fitter, {}, nullptr).model;
}

// Classes that no absorbed term separates are left to end as no_minimiser, as they do in a matrix.
void TableFit::drop_separated(bool searches_rays) {
  const Family& family = family_of(context_.options.loss);
  const std::vector<Term>& terms = frame_.encoding.terms;
  if (!family.traits.may_recede || (family.has_classes() && purpose_ == Purpose::prediction &&
                                    std::ranges::none_of(terms, &Term::absorbed)))
    return;
  const TermFilter is_free = free_terms();
  const auto escapes = [&] {
    return escapes_of(context_.options, targets(context_.options), frame_.rows());
  };
  const auto are_all = [&](const std::vector<Index>& rows) {
    return family.has_classes() && frame_.ranks().total(std::ssize(rows)) == frame_.used_rows;
  };
  const bool has_penalty = is_penalised_ || context_.options.group_l1 > 0;
  const bool is_new = !searched_as_penalised_ || (*searched_as_penalised_ && !has_penalty);
  if (is_new) {
    searched_as_penalised_ = has_penalty;
    has_searched_rays_ = false;
    const std::vector<signed char> directions = escapes();
    if (!frame_.ranks().any(std::ranges::count(directions, 0) < std::ssize(directions)))
      return void(has_searched_rays_ = true);
    const auto separated_by = [&](const TermFilter& holds) {
      return rows_separated_by_levels(frame_, holds, directions);
    };
    const auto fixes_labels = [&](const Term& one) {
      return one.absorbed && are_all(separated_by([&](const Term& term) { return &term == &one; }));
    };
    // Classes that are wholly separable end as no_minimiser, unless one absorbed term is the cause.
    std::vector<Index> rows = separated_by(is_free);
    if (are_all(rows)) rows = separated_by(&Term::absorbed);
    if (!are_all(rows) || std::ranges::any_of(terms, fixes_labels))
      drop(rows, LostEstimates::Cause::pairs_of_factors);
  }
  const Index free = std::ranges::count_if(terms, is_free);
  const bool are_pairs_enough = free <= 2 && std::ranges::none_of(terms, [&](const Term& term) {
                                  return is_free(term) && !term.numbers.empty();
                                });
  if (!searches_rays || std::exchange(has_searched_rays_, true) || are_pairs_enough) return;
  while (!monitor_.is_halted()) {
    const std::vector<Index> rows = search_rays(is_free, escapes());
    if (are_all(rows) || !drop(rows)) return;
  }
}

/// `penalties` is the number of values to be fitted, or 0 for one fit, which finds its own rays.
Fitter& TableFit::prepare(Needs needs, Index penalties) {
  const Options& options = context_.options;
  const bool has_absorbed = std::ranges::any_of(frame_.encoding.terms, &Term::absorbed);
  Shape shape = shape_of_terms(every_term, options, penalties);
  shape.needs |= needs;
  const Route route = has_absorbed ? choose_route(shape, options) : Route();
  const bool absorbs = is_absorbing(frame_.encoding, route);
  drop_separated(!absorbs || penalties > 0);

  const bool as_covariates = takes_levels_as_covariates(shape) && shape.table->penalised_levels > 0;
  if (absorbs && effects_fitter_ && (levels_are_covariates_ || !as_covariates))
    return *effects_fitter_;
  effects_fitter_.reset();
  matrix_fitter_.reset();
  matrix_.reset();
  expansion_.reset();
  levels_are_covariates_ = as_covariates;
  Fitter* fitter = nullptr;
  if (absorbs) {
    fitter = &effects_fitter_.emplace(
        effects_of(frame_, every_term, as_covariates, options), options, sample(), monitor_,
        frame_.team(), frame_.budget(), route,
        [this]() -> Engine& { return engine_for(every_term, context_.options, matrix_); });
  } else {
    const double before = monitor_.seconds();
    Engine& engine = engine_for(every_term, options, matrix_);
    if (has_absorbed)
      expansion_ = {std::string(solver_name(route.front().solver)),
                    std::string(route.front().reason), 0, monitor_.seconds() - before};
    matrix_monitor_.emplace(engine.start_run(started_));
    if (context_.alarm.cause() == Status::interrupted) engine.context().alarm.interrupt();
    fitter = &matrix_fitter_.emplace(engine, sample(), *matrix_monitor_);
  }
  fitter->absorbed = effects_of(frame_, &Term::absorbed, false).factors;
  return *fitter;
}

bool TableFit::warn_of_explained_terms() {
  ExplainedTerms found = find_explained_terms(frame_, effects_fitter_ ? &*effects_fitter_ : nullptr,
                                              levels_are_covariates_, monitor_);
  if (purpose_ == Purpose::prediction) {
    for (std::string& each : found.warnings) frame_.warn_once(std::move(each));
  }
  return found.has_any_in_full;
}

void TableFit::warn_of_lost_estimates(bool has_explained_terms) {
  const TermFilter is_free = free_terms();
  lost_.report(frame_, is_free, has_explained_terms,
               [&](ConstSpan labels) { return least_squares(is_free, labels); });
}

void TableFit::note_route(std::vector<RouteStage>& route) {
  if (expansion_) route.insert(route.begin(), *expansion_);
  const auto expansion =
      std::ranges::find(route, solver_name(SolverId::one_hot), &RouteStage::solver);
  Index levels = 0;
  for (const Term& term : frame_.encoding.terms)
    levels += term.absorbed ? frame_.all_columns(term) : 0;
  if (expansion != route.end() && levels >= kManyLevels)
    frame_.warn_once(concat("the ", levels,
                            " absorbed levels were fitted as columns of a matrix, which can be "
                            "far slower, because ",
                            expansion->reason));
}

OwnColumns TableFit::own_columns() const {
  return OwnColumns(effects_of(frame_, every_term, false));
}

// A matrix has the columns of all ranks, and the solvers for fixed effects only this rank's.
TableResult TableFit::fit_own_columns(Strength strength, const Model* start,
                                      const Checkpoints* checkpoints) {
  begin_run(strength);
  Fitter& fitter = prepare(0, 0);
  const auto narrow = [&, is_wide = !effects_fitter_](Model& model) {
    if (is_wide && frame_.ranks().are_several())
      model.coefficients = own_columns().narrow(model.coefficients);
  };
  std::optional<Model> carried;
  if (start != nullptr) {
    frame_.ranks().together([&] { carried = carry_over(*start, frame_.encoding); });
    if (!effects_fitter_)
      carried->coefficients = own_columns().widen(std::move(carried->coefficients));
  }
  const Checkpoints own{checkpoints != nullptr ? checkpoints->seconds : kInfinity,
                        [&](Model& model) {
                          narrow(model);
                          make_whole(model, false);
                          checkpoints->save(model);
                        }};
  TableResult result{solve(fitter, strength, carried ? &*carried : nullptr, &own), {}};
  require_same_bits(frame_.ranks(), result.model.intercepts);
  narrow(result.model);
  const bool has_explained_terms = warn_of_explained_terms();
  note_route(result.route);
  if (const std::vector<Index> separated =
          effects_fitter_ ? effects_fitter_->separated_rows() : std::vector<Index>();
      frame_.ranks().any(!separated.empty())) {
    result.model.encoding = frame_.encoding;
    drop(separated);
    result.model = carry_over(result.model, frame_.encoding);
  }
  warn_of_lost_estimates(has_explained_terms);
  frame_.nonzeros = frame_.count_nonzeros();
  static_cast<TableReport&>(result) = frame_;
  return result;
}

void TableFit::make_whole(Model& model, bool takes_encoding) {
  model.coefficients = own_columns().collect(std::move(model.coefficients));
  model.encoding =
      whole_encoding(frame_, takes_encoding ? std::move(frame_.encoding) : frame_.encoding);
  keep_on_first(frame_.ranks(), model);
}

TableResult TableFit::fit(Strength strength, const Model* start, bool is_last,
                          const Checkpoints* checkpoints) {
  return frame_.team().host([&] {
    TableResult result = fit_own_columns(strength, start, checkpoints);
    if (frame_.ranks().are_several()) effects_fitter_.reset();  // to make room for the whole model
    make_whole(result.model, is_last);
    result.seconds = monitor_.seconds();
    return result;
  });
}

Encoding TableFit::encoding() const {
  return whole_encoding(frame_, frame_.encoding);
}

Model TableFit::whole_point(const Model& own) const {
  if (!effects_fitter_ || !frame_.ranks().are_several()) return own;
  Model dense = without_columns(own);
  const Index columns = effects_fitter_->columns();
  dense.coefficients.resize(own.outputs() * columns);
  for (Index k = 0; k < std::ssize(own.coefficients); ++k)
    dense.coefficients[k / own.columns() * columns + own.features[k % own.columns()]] =
        own.coefficients[k];
  dense.coefficients = own_columns().collect(std::move(dense.coefficients));
  Model whole = without_columns(own);
  if (dense.coefficients.empty()) return whole;
  whole.intercepts.clear();
  add_sparse_outputs(whole, dense);
  return whole;
}

Index TableFit::count_nonzeros(const Model& own) const {
  const OwnColumns columns = own_columns();
  std::array<Index, 2> counts{};  // in the common columns, and in this rank's
  for (Index k = 0; k < std::ssize(own.coefficients); ++k) {
    const bool is_own = effects_fitter_ && columns.is_divided(own.features[k % own.columns()]);
    counts.at(is_own ? 1 : 0) += own.coefficients[k] != 0 ? 1 : 0;
  }
  return counts[0] + frame_.ranks().total(counts[1]);
}

// Only covariates can be held fixed while held-out rows get effects of their own.
Fitter& TableFit::prepare_grid(Strength held, const PathOptions& path, bool prefers_covariates) {
  if (path.searched == Searched::group_l1) held.group_l1 = 1;  // any value makes the terms groups
  begin_run(held);
  validate(path, context_.options);
  is_penalised_ = is_penalised_ || path.searched != Searched::group_l1 || path.l1_per_group_l1 > 0;
  const Index values = path.grid.empty() ? path.grid_size : std::ssize(path.grid);
  return prepare(need_of(path.searched), prefers_covariates ? kMostCovariates : values);
}

std::vector<PathPoint> TableFit::fit_path(Strength held, const PathOptions& path,
                                          const PointVisitor& visit) {
  return frame_.team().host([&] {
    std::vector<PathPoint> points = aarbcd::fit_path(prepare_grid(held, path, false), path, visit);
    warn_of_lost_estimates(warn_of_explained_terms());
    for (PathPoint& point : points) note_route(point.route);
    frame_.nonzeros = frame_.count_nonzeros();
    return points;
  });
}

Validation TableFit::cross_validate(Strength held, ValidationOptions validation) {
  return frame_.team().host([&] {
    const bool are_callers =
        !validation.splits.empty() || !validation.groups.empty() || !formula_.group.empty();
    Fitter& fitter = prepare_grid(held, validate(validation, context_.options), are_callers);
    count_frame_rows(table_, frame_, formula_.group, validation);
    Validation found = aarbcd::cross_validate(fitter, validation);
    note_route(found.route);
    if (found.unscored_rows > 0)
      frame_.warn_once(concat(found.unscored_rows,
                              " held-out rows were not scored, because their absorbed levels give "
                              "them no prediction in their fold"));
    if (found.refits_effects)
      frame_.warn_once(
          "the folds leave out whole levels of an absorbed term, so the held-out rows were "
          "scored with effects of their own");
    return found;
  });
}

Encoded TableFit::encode(Strength strength) {
  require_whole(table_, "encode");
  begin_run(strength);
  drop_separated(true);
  warn_of_lost_estimates(warn_of_explained_terms());
  const Options options = by_column(frame_, every_term, context_.options);
  const std::vector<Index> groups = groups_of(table_, frame_, formula_.group);
  Encoded encoded = as_matrix(frame_);
  encoded.options = options;
  encoded.groups = groups;
  return encoded;
}

}  // namespace aarbcd
