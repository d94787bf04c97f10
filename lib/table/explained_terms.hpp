#pragma once

#include "fit/effects_fitter.hpp"
#include "support/monitor.hpp"
#include "table/frame.hpp"

namespace aarbcd {

/// Warns of each term that the absorbed ones explain in full, whose coefficient means nothing.
/// `fitted` is the fit on all of the frame's rows, or null if that went through a matrix.
void name_explained_terms(Frame& frame, const EffectsFitter* fitted, bool levels_are_covariates,
                          const Monitor& monitor);

}  // namespace aarbcd
