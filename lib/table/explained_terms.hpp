#pragma once

#include <string>
#include <vector>

#include "fit/effects_fitter.hpp"
#include "support/monitor.hpp"
#include "table/frame.hpp"

namespace aarbcd {

/// The terms that the absorbed ones explain in full, or to within their digits, and whose
/// coefficients mean nothing.
struct ExplainedTerms {
  std::vector<std::string> warnings;
  bool has_any_in_full = false;
};

/// `fitted` is the fit on all of the frame's rows, or null if that went through a matrix.
ExplainedTerms find_explained_terms(const Frame& frame, const EffectsFitter* fitted,
                                    bool levels_are_covariates, const Monitor& monitor);

}  // namespace aarbcd
