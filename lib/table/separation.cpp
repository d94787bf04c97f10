#include "table/separation.hpp"

#include <algorithm>
#include <optional>
#include <span>
#include <vector>

#include "certify/separated_levels.hpp"
#include "model/family.hpp"
#include "solvers/engine/engine.hpp"
#include "solvers/newton/ray_search.hpp"
#include "table/term_penalties.hpp"

namespace aarbcd {

EffectsProblem effects_of(const Frame& frame, const TermFilter& holds, bool levels_as_covariates,
                          const Options& by_term) {
  EffectsProblem problem{.rows = frame.rows(), .ranks = frame.ranks()};
  for (std::size_t k = 0; k < frame.terms.size(); ++k) {
    const Term& term = frame.encoding.terms[k];
    if (!holds(term)) continue;
    TermColumns columns{frame.terms[k].codes,
                        frame.terms[k].values.view,
                        term.columns(),
                        problem.columns,
                        term.absorbed,
                        -1,
                        term.name,
                        penalty_of(term, frame.encoding, by_term),
                        frame.division(term)};
    problem.columns += term.columns();
    for (Index f = 0; f < std::ssize(problem.factors) && term.absorbed && !term.numbers.empty();
         ++f) {
      const TermColumns& base = problem.factors[f];
      if (!base.is_absorbed || term.name != concat(base.name, '[', term.numbers.front(), ']'))
        continue;
      columns.slope_of = f;
      columns.codes = base.codes;
    }
    (term.absorbed || !(term.factors.empty() || levels_as_covariates) ? problem.factors
                                                                      : problem.covariates)
        .push_back(columns);
  }
  return problem;
}

void drop_rows(Frame& frame, const std::vector<Index>& separated, LostEstimates::Cause cause,
               const TermFilter& is_free, LostEstimates& lost) {
  if (frame.ranks().total(std::ssize(separated)) == frame.used_rows)
    throw Error("every row is separated: the unpenalised terms predict all labels perfectly");
  std::vector<char> is_kept(frame.rows(), 1);
  for (const Index row : separated) is_kept[row] = 0;
  lost.note(frame, is_kept, cause, is_free);
  frame.separated_rows += frame.keep([&](Index i) { return is_kept[i] != 0; });
  frame.drop_empty_levels();
}

std::vector<Index> rows_separated_by_levels(const Frame& frame, const TermFilter& holds,
                                            std::span<const signed char> escapes) {
  std::vector<char> is_kept(frame.rows(), 1);
  const auto is_plain = [&](const Term& term) { return holds(term) && term.numbers.empty(); };
  if (mark_separated_rows(effects_of(frame, is_plain, false).factors, escapes, frame.ranks(),
                          is_kept) == 0)
    return {};
  return frame.team().select<Index>(frame.rows(), [&](Index i) { return is_kept[i] == 0; });
}

// Neither the weights nor the offsets change which rays there are, and nor do the sizes of the
// counts.
std::vector<Index> rows_on_a_ray(const Frame& frame, const TermFilter& holds,
                                 std::span<const signed char> escapes, const Options& options,
                                 const Monitor& outer) {
  // The search goes this far, so that every row on a ray is far along it.
  constexpr double kSearchTolerance = 1e-12;
  const Dataset data = frame.matrix(holds);
  const Options search{.loss = options.loss,
                       .l2 = 0,
                       .intercept = options.intercept,
                       .tol = kSearchTolerance,
                       .threads = options.threads,
                       .seed = options.seed,
                       .memory_limit = options.memory_limit,
                       .keep_going = [&] { return !outer.is_halted(); }};
  std::optional<Engine> made;
  frame.ranks().together([&] { made.emplace(data.view(), search); });
  Engine& engine = *made;
  Buffer<double> labels(escapes.begin(), escapes.end());
  if (!family_of(options.loss).has_classes())
    std::ranges::transform(labels, labels.begin(), [](double escape) { return 1 + escape; });
  Monitor monitor = engine.start_run();
  engine.share_among(frame.ranks());
  engine.prepare({}, {});
  engine.start(engine.problem({labels}, {}));
  if (engine.minimise(monitor).status != Status::no_minimiser) return {};
  const std::vector<bool> recedes =
      RaySearch(engine.point(), engine.context()).receding_rows(engine.point());
  return frame.team().select<Index>(std::ssize(recedes), [&](Index i) { return recedes[i]; });
}

}  // namespace aarbcd
