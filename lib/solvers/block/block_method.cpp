// Assembles each method from a sampler, a schedule and rules.
#include "solvers/block/block_method.hpp"

#include <cmath>
#include <utility>
#include <vector>

#include "solvers/block/aar_bcd.hpp"
#include "solvers/block/accelerated_cyclic.hpp"
#include "solvers/block/descent.hpp"
#include "solvers/block/symmetric_aam.hpp"
#include "support/text.hpp"

namespace aarbcd {
namespace {

Method method_of(const Options& options) {
  return options.method == Method::automatic ? Method::aar_bcd : options.method;
}

template <class... Methods>
bool is_among(Method method, Methods... candidates) {
  return ((method == candidates) || ...);
}

Sampling sampling_of(const Options& options) {
  const Method method = method_of(options);
  if (options.sampling != Sampling::automatic) return options.sampling;
  if (method == Method::aar_bcd) return Sampling::shuffled;
  return is_among(method, Method::apcg, Method::am, Method::aam) ? Sampling::uniform
                                                                 : Sampling::smoothness;
}

void require_finite(const Options& options, const Metric& metric, Index blocks) {
  for (Index i = 0; i < blocks; ++i) {
    if (std::isinf(metric.constants[i])) {
      throw OptionError(concat("method is ", name(method_of(options)),
                               "; it needs a finite smoothness constant for block ", i));
    }
  }
}

/// The sampler over the first `count` blocks; `power` is that of L_i in smoothness sampling.
Sampler make_sampler(const Options& options, BlockSteps& steps, Index count, double power) {
  const Metric& metric = steps.metric();
  std::vector<double> weights(count);
  const auto fill = [&](const auto& weight) {
    for (Index i = 0; i < count; ++i) weights[i] = metric.constants[i] > 0 ? weight(i) : 0;
  };
  fill([](Index /*i*/) { return 1.0; });
  if (is_among(options.method, Method::c_bcd, Method::c_bcd_g, Method::abcgd)) {
    return {Sampler::Order::cyclic, weights, options.seed};
  }
  if (!options.probabilities.empty()) {
    if (std::ssize(options.probabilities) != count) {
      throw OptionError(concat("probabilities has ", options.probabilities.size(),
                               " values; it must have one for each of the ", count,
                               " sampled blocks"));
    }
    fill([&](Index i) { return options.probabilities[i]; });
  } else if (sampling_of(options) == Sampling::smoothness) {
    require_finite(options, metric, count);
    fill([&](Index i) { return std::pow(metric.constants[i], power); });
  } else if (sampling_of(options) == Sampling::shuffled) {
    return {Sampler::Order::shuffled, weights, options.seed};
  }
  return {Sampler::Order::independent, weights, options.seed};
}

Schedule make_schedule(const Options& options, const Sampler& sampler) {
  using Rule = Schedule::Rule;
  if (options.method == Method::nu_acdm) return {Rule::harmonic, 1};
  const double least = sampler.least_probability();
  if (options.method == Method::apcg) return {Rule::constant_ratio, Schedule::after(least)};
  // From the paper's t_1 = 1, an epoch passes before v moves as far as y; a restart skips that.
  return {Rule::constant_ratio, options.restarts ? least : 1};
}

bool is_symmetric(const Options& options) {
  return options.method == Method::aam &&
         (options.aam_form == AamForm::symmetric || options.aam_form == AamForm::backtracking);
}

}  // namespace

MethodTraits traits_of(const Options& options) {
  const Method method = method_of(options);
  const bool two_blocks = is_among(method, Method::am, Method::aam);
  const bool alternates = two_blocks || is_among(method, Method::aar_bcd, Method::ar_bcd);
  const bool only_exact = method == Method::am ||
                          (method == Method::ar_bcd && options.exact_steps) ||
                          (method == Method::aam && options.aam_form == AamForm::backtracking);
  return {.eliminates = alternates && !is_symmetric(options),
          .has_exact_block = alternates || is_among(method, Method::rcdm, Method::c_bcd),
          .two_blocks = two_blocks,
          .needs_constants = !only_exact};
}

std::unique_ptr<BlockMethod> make_method(const Options& options, BlockSteps& steps) {
  const Method method = method_of(options);
  const MethodTraits traits = traits_of(options);
  const Metric& metric = steps.metric();
  const Index last = steps.state().last();
  if (traits.two_blocks && last != 1) {
    throw OptionError(concat("method is ", name(method),
                             "; it needs one block beside the exact one, not ", last));
  }
  const bool samples_last = !traits.eliminates && steps.state().block(last).size() > 0;
  const Index count = samples_last ? last + 1 : last;
  if (traits.needs_constants)
    require_finite(options, metric, traits.has_exact_block ? last : count);

  if (is_symmetric(options)) {
    return std::make_unique<SymmetricAam>(steps, options.aam_form == AamForm::backtracking);
  }
  if (method == Method::abcgd) {
    return std::make_unique<AcceleratedCyclic>(steps, make_sampler(options, steps, count, 0));
  }
  if (is_among(method, Method::aar_bcd, Method::aam, Method::nu_acdm, Method::apcg)) {
    Sampler sampler = make_sampler(options, steps, count, 0.5);
    const Schedule schedule = make_schedule(options, sampler);
    const bool exact_steps = options.exact_steps || options.aam_form == AamForm::both_exact;
    return std::make_unique<AarBcd>(steps, std::move(sampler), schedule,
                                    AarBcd::Rules{traits.eliminates, exact_steps});
  }
  Index first_exact = traits.has_exact_block ? last : last + 1;
  if (!traits.needs_constants) first_exact = 0;
  return std::make_unique<Descent>(steps, make_sampler(options, steps, count, 1),
                                   Descent::Rules{traits.eliminates, first_exact});
}

}  // namespace aarbcd
