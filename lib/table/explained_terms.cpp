#include "table/explained_terms.hpp"

#include <algorithm>
#include <deque>
#include <string_view>
#include <utility>
#include <vector>

#include "linear/absorb/absorber.hpp"
#include "route/thresholds.hpp"
#include "support/random.hpp"
#include "support/text.hpp"
#include "table/numbering.hpp"
#include "table/precision.hpp"
#include "table/separation.hpp"

namespace aarbcd {

// A fit has shown which of its covariates are explained. Otherwise a term with levels is explained
// if a random combination of its columns is.
ExplainedTerms find_explained_terms(const Frame& frame, const EffectsFitter* fitted,
                                    bool levels_are_covariates, const Monitor& monitor) {
  EffectsProblem probes = effects_of(frame, &Term::absorbed, false);
  const EffectsProblem all = effects_of(
      frame, [](const Term& /*term*/) { return true; }, true);
  ExplainedTerms found;
  const auto judge = [&](const TermColumns& term, double mean_square, std::string_view cause) {
    const bool is_explained = mean_square == 0;
    found.has_any_in_full = found.has_any_in_full || is_explained;
    if (is_explained ||
        (term.codes.empty() && mean_square <= rounding_square(term.values, frame.ranks())))
      found.warnings.push_back(concat("the ", cause, " terms explain ", quote_text(term.name),
                                      is_explained ? " fully" : " to within the digits that it has",
                                      ", so its coefficient means nothing"));
  };
  std::deque<Buffer<double>> columns;
  for (const TermColumns& term :
       probes.factors.empty() ? std::vector<TermColumns>() : all.covariates) {
    if (fitted != nullptr && (term.codes.empty() || levels_are_covariates)) {
      const bool are_all_absorbed = fitted->can_refit_effects();
      judge(term, fitted->mean_square_left({term.first_column, term.first_column + term.levels}),
            are_all_absorbed ? "absorbed" : "absorbed and categorical");
      continue;
    }
    Buffer<double>& probe = columns.emplace_back(term.codes.size());
    for (Index i = 0; i < std::ssize(probe); ++i)
      probe[i] = static_cast<double>(scrambled(term.codes[i] + 1) >> 48U) * term.value(i);
    probes.covariates.push_back(
        {{}, probe.empty() ? term.values : probe, 1, 0, false, -1, term.name});
  }
  for (const std::vector<TermColumns> terms = std::move(probes.covariates);
       const TermColumns& first : terms) {
    const Index place = &first - terms.data();
    if (place % kMostCovariates != 0) continue;
    probes.covariates.assign(&first, &first + std::min(kMostCovariates, std::ssize(terms) - place));
    const GroupedRows rows(probes, frame.team(), frame.budget());
    Absorber absorber(rows, {}, 0, 0, [&] { return !monitor.is_halted(); });
    absorber.set_weights({}, 0);
    absorber.find_explained(kLoosestCovariateShare);
    for (Index c = 0; c < std::ssize(probes.covariates); ++c)
      judge(probes.covariates[c], absorber.mean_square_left(c), "absorbed");
  }
  return found;
}

}  // namespace aarbcd
