// Cross-validation with absorbed terms. A held-out row whose level was not fitted has no
// prediction, and scoring it with an effect of 0 would reward the model that predicts least.

#pragma once

#include <vector>

#include "fit/folds.hpp"

namespace aarbcd {

/// Whether most held-out rows have a level that their fold's training rows lack, as when the caller
/// leaves out whole units. They are then scored with effects of their own. Throws an OptionError
/// that names the term where that cannot be done.
bool leaves_levels_out(const Fitter& fitter, const Folds& folds);

/// Takes the weight from the training rows that the absorbed terms separate, and from the held-out
/// rows that have no prediction.
void keep_predictable_rows(const Fitter& fitter, Fold& fold);

/// For mark_separated_rows. It is empty unless the loss can fall for ever, and there is one output.
std::vector<signed char> escapes_of(const Options& options, const Targets& targets, Index rows);

}  // namespace aarbcd
