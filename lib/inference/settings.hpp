// The rules for a regression's options, which need no data.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "aarbcd/regression.hpp"

namespace aarbcd {

/// Those of its fit, without callbacks.
Options options_of(const RegressionOptions& options);

/// Throws OptionError. The second returns the kind of errors that the two ask for.
void validate(Vcov vcov, const std::vector<std::string>& clusters);
Vcov validate(const RegressionOptions& options, const Formula& formula);

/// The families' names, joined by this, and the loss of the one with a name.
std::string family_names(std::string_view separator);
Loss loss_of_family(std::string_view name);

/// Throws an OptionError for errors that rows on several ranks cannot have.
void validate_for_ranks(Vcov vcov, bool has_absorbed_terms);
inline constexpr std::string_view kEffectErrorsNeedOneMachine =
    "the effects' standard errors need one machine, and are not served under MPI";

}  // namespace aarbcd
