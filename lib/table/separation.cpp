#include "table/separation.hpp"

#include <algorithm>
#include <functional>
#include <optional>
#include <utility>
#include <vector>

#include "fit/options.hpp"
#include "solvers/effects/effects_fit.hpp"
#include "solvers/engine/engine.hpp"
#include "solvers/newton/ray_search.hpp"

namespace aarbcd {
namespace {

// The search goes this far, so that every row on a ray is far along it, however large the other
// counts.
constexpr double kSearchTolerance = 1e-12;

/// The rows that a proven ray moves, if there is one.
std::vector<bool> rows_on_a_ray(const Frame& frame, ConstSpan labels, const Options& options,
                                const Monitor& outer) {
  const Dataset data = frame.matrix([&](const Term& term) { return is_free(term, options); });
  Engine engine(data.view(), {.loss = Loss::poisson,
                              .l2 = 0,
                              .intercept = options.intercept,
                              .tol = kSearchTolerance,
                              .threads = options.threads,
                              .seed = options.seed,
                              .memory_limit = options.memory_limit,
                              .keep_going = [&] { return !outer.is_halted(); }});
  Monitor monitor = engine.start_run();
  engine.prepare({}, {});
  engine.start(engine.problem({labels}, {}));
  if (engine.minimise(monitor).status != Status::no_minimiser) return {};
  return RaySearch(engine.point(), engine.context()).receding_rows(engine.point());
}

void require_rows(const Frame& frame) {
  if (frame.used_rows == 0)
    throw Error("every row is separated: the unpenalised terms predict all labels perfectly");
}

}  // namespace

bool is_free(const Term& term, const Options& options) {
  return term.absorbed || (options.l2 == 0 && options.l1 == 0 && !has_bounds(options));
}

std::optional<EffectsProblem> effects_of(const Frame& frame,
                                         const std::function<bool(const Term&)>& holds) {
  EffectsProblem problem{.rows = frame.used_rows};
  for (std::size_t k = 0; k < frame.terms.size(); ++k) {
    const Term& term = frame.encoding.terms[k];
    if (!holds(term)) continue;
    if (!term.factors.empty() && !term.numbers.empty()) return std::nullopt;
    term.factors.empty()
        ? problem.numbers.push_back(frame.terms[k].values.view)
        : problem.factors.push_back({frame.terms[k].codes, term.columns(), term.absorbed});
  }
  if (std::ranges::none_of(problem.factors, &EffectsProblem::Factor::is_absorbed))
    return std::nullopt;
  return problem;
}

// Dropping one level's rows can leave another level with a single class, so it is repeated.
void drop_constant_levels(Frame& frame, const Options& options) {
  const bool is_poisson = options.loss == Loss::poisson;
  if (frame.labels.size() > 1 ||
      !(is_poisson || options.loss == Loss::logistic || options.loss == Loss::softmax))
    return;
  const ConstSpan y = frame.labels.front().view;
  const auto [least, most] = std::ranges::minmax(y);
  if (is_poisson
          ? least > 0
          : least == most || std::ranges::any_of(y, [&, low = least, high = most](double each) {
              return each != low && each != high;
            }))
    return;
  const double low = is_poisson ? 0 : least;
  std::vector<char> is_kept(frame.used_rows, 1);
  for (bool has_dropped = true; std::exchange(has_dropped, false);) {
    for (std::size_t k = 0; k < frame.terms.size(); ++k) {
      const Term& term = frame.encoding.terms[k];
      if (term.factors.empty() || !term.numbers.empty() ||
          !(is_poisson ? is_free(term, options) : term.absorbed))
        continue;
      const Buffer<Id>& codes = frame.terms[k].codes;
      constexpr unsigned kLow = 1;
      constexpr unsigned kHigh = 2;
      std::vector<unsigned> seen(term.columns());
      for (Index i = 0; i < frame.used_rows; ++i)
        seen[codes[i]] |= is_kept[i] * (y[i] == low ? kLow : kHigh);
      const auto is_constant = [&](unsigned own) {
        return own == kLow || (own == kHigh && !is_poisson);
      };
      if (std::ranges::none_of(seen, is_constant)) continue;
      for (Index i = 0; i < frame.used_rows; ++i)
        is_kept[i] = is_constant(seen[codes[i]]) ? 0 : is_kept[i];
      has_dropped = !is_poisson;
    }
  }
  if (std::ranges::count(is_kept, 0) == 0) return;
  frame.separated_rows += frame.keep([&](Index i) { return is_kept[i] != 0; });
  require_rows(frame);
  frame.drop_empty_levels();
}

bool drop_separated_rows(Frame& frame, const Options& options, Monitor& monitor) {
  const auto holds = [&](const Term& term) { return is_free(term, options); };
  const auto is_plain = [&](const Term& term) { return holds(term) && term.numbers.empty(); };
  const Index free = std::ranges::count_if(frame.encoding.terms, holds);
  if (options.loss != Loss::poisson || frame.labels.size() > 1 ||
      (free <= 1 && free == std::ranges::count_if(frame.encoding.terms, is_plain))) {
    return false;
  }
  const Index before = frame.separated_rows;
  while (std::ranges::count(frame.labels.front().view, 0) > 0 && !monitor.is_halted()) {
    // Neither the weights nor the offsets change which rays there are, and nor do the sizes of the
    // counts.
    Buffer<double> labels(frame.used_rows);
    std::ranges::transform(frame.labels.front().view, labels.begin(),
                           [](double y) { return y > 0 ? 1.0 : 0.0; });
    const Options plain{.loss = Loss::poisson, .seed = options.seed};
    std::optional<EffectsProblem> problem = effects_of(frame, holds);
    if (problem && suits_effects(plain, std::ssize(problem->numbers))) {
      problem->data = {labels};
      Monitor unseen = monitor.with(plain);
      const auto found = fit_effects(*problem, plain, frame.team(), frame.budget(), unseen);
      if (found && found->shows_minimiser) break;
    }
    const std::vector<bool> moves = rows_on_a_ray(frame, labels, options, monitor);
    const Index dropped = moves.empty() ? 0 : frame.keep([&](Index i) { return !moves[i]; });
    if (dropped == 0) break;
    frame.separated_rows += dropped;
    require_rows(frame);
    frame.drop_empty_levels();
  }
  return frame.separated_rows > before;
}

}  // namespace aarbcd
