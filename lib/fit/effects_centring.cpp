#include "fit/effects_centring.hpp"

#include <algorithm>

#include "certify/verdict.hpp"

namespace aarbcd {
namespace {

// A start is only a start, so centring may raise its objective by this factor.
constexpr double kWorstCentredStart = 2;

}  // namespace

OwnModel EffectsCentring::centred(OwnModel model) const {
  model.intercept = rows_.centre(model.coefficients, model.intercept, engine_.options().intercept);
  return model;
}

double EffectsCentring::move_to(const OwnModel& model) {
  engine_.start(problem_, own_.widen(model.coefficients), model.intercept);
  engine_.point().secure_margins();
  return engine_.point().value();
}

// Without an intercept the constant must go into the effects.
void EffectsCentring::start(const OwnModel& model) {
  const double uncentred = engine_.options().intercept ? move_to(model) : kInfinity;
  if (move_to(centred(model)) > kWorstCentredStart * uncentred) move_to(model);
}

OwnModel EffectsCentring::reached() const {
  const ConstSpan w = engine_.point().coefficients();
  return {own_.narrow(w.first(engine_.design().features())),
          engine_.options().intercept ? w.back() : 0};
}

// The cost must fit into what the tolerance has left, or into an error that is beyond it anyway. An
// exact fit has nothing but rounding error, whichever way it is written.
OwnModel EffectsCentring::finish(OwnModel certified, Report& report) {
  const double error = report.error_estimate;
  const double allowed = engine_.options().tol * engine_.point().scale();
  const double value = move_to(certified);
  OwnModel wanted = centred(certified);
  const double cost = std::max(move_to(wanted) - value * (1 + kBoundRounding), 0.0);
  if (cost > (error < allowed ? allowed - error : error) && value > error) return certified;
  for (double* figure : {&report.objective, &report.error_estimate, &report.gap}) *figure += cost;
  return wanted;
}

}  // namespace aarbcd
