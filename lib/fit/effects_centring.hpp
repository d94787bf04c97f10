// A model gives each absorbed factor's effects a mean of 0. One wild level moves that mean, and
// centring then takes the other levels' digits. So a fit that was handed over to the engine starts
// and ends with centred effects only where the objective shows that they are harmless.
#pragma once

#include <vector>

#include "linear/absorb/grouped_rows.hpp"
#include "linear/absorb/own_columns.hpp"
#include "solvers/engine/engine.hpp"

namespace aarbcd {

/// One output's part of a model, with this rank's columns.
struct OwnModel {
  std::vector<double> coefficients;
  double intercept = 0;
};

class EffectsCentring {
 public:
  EffectsCentring(const GroupedRows& rows, const EffectsProblem& effects, Engine& engine,
                  const Problem& problem)
      : rows_(rows), own_(effects), engine_(engine), problem_(problem) {}

  /// Starts the engine at this model, which is not centred.
  void start(const OwnModel& model);
  /// The model at the engine's point.
  [[nodiscard]] OwnModel reached() const;
  /// That model as it is to be reported. What centring has cost is added to the report's figures.
  /// It moves the engine's point.
  OwnModel finish(OwnModel certified, Report& report);

 private:
  [[nodiscard]] OwnModel centred(OwnModel model) const;
  /// Returns the objective there.
  double move_to(const OwnModel& model);

  const GroupedRows& rows_;
  OwnColumns own_;
  Engine& engine_;
  Problem problem_;
};

}  // namespace aarbcd
