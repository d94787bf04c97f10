#pragma once

#include <memory>

#include "solvers/newton/stepper.hpp"

namespace aarbcd {

/// The stepper that runs context.options.method on problems like this point's.
/// Throws OptionError if the method cannot serve the loss.
std::unique_ptr<Stepper> make_stepper(const Point& point, const StiffGroups& stiff,
                                      const Context& context);

}  // namespace aarbcd
