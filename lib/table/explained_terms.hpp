#pragma once

#include "fit/effects_fitter.hpp"
#include "support/monitor.hpp"
#include "table/frame.hpp"

namespace aarbcd {

/// Warns of each term that the absorbed ones explain in full, or to within its digits, whose
/// coefficient means nothing. Returns whether they explain any in full.
/// `fitted` is the fit on all of the frame's rows, or null if that went through a matrix.
bool name_explained_terms(Frame& frame, const EffectsFitter* fitted, bool levels_are_covariates,
                          const Monitor& monitor);

}  // namespace aarbcd
