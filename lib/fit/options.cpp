#include "fit/options.hpp"

#include <algorithm>
#include <cmath>
#include <set>
#include <string>
#include <vector>

#include "model/family.hpp"
#include "model/penalty.hpp"
#include "model/row_loss.hpp"
#include "route/capabilities.hpp"
#include "support/names.hpp"

namespace aarbcd {
namespace {

bool is_positive(double value) {
  return value > 0 && std::isfinite(value);
}

void validate_method(const Options& options) {
  const Method method = options.method;
  const auto needs = [&](bool is_set, bool is_served, std::string_view field,
                         std::string_view rule) {
    require(!is_set || is_served, "method", name(method),
            concat(rule, " for ", field, " to apply"));
  };
  const bool alternates = method == Method::aar_bcd || method == Method::ar_bcd;
  const bool samples = alternates || method == Method::rcdm || method == Method::rcdm_g ||
                       method == Method::nu_acdm || method == Method::apcg;
  needs(options.exact_steps, alternates, "exact_steps", "aar-bcd or ar-bcd");
  needs(options.literal, alternates, "literal", "aar-bcd or ar-bcd");
  needs(options.aam_form != AamForm::one_exact, method == Method::aam, "aam_form", "aam");
  needs(options.sampling != Sampling::automatic, samples, "sampling", "a randomised method");
  needs(!options.probabilities.empty(), samples, "probabilities", "a randomised method");
  needs(!options.blocks.empty(), method != Method::automatic, "blocks", "a block method");
  for (const double each : options.probabilities) {
    require(is_positive(each), "a value in probabilities", each, "finite and above 0");
  }
}

void validate_loss_parameters(const Options& options) {
  for (const LossParameter& each : all_loss_parameters())
    require(each.is_valid(options.*each.option), each.name, options.*each.option, each.rule);
  if (options.quantiles.empty()) return;
  const LossParameter& own = family_of(options.loss).parameter;
  require(own.option == &Options::quantile, "loss", name(options.loss),
          "quantile for several quantiles");
  for (const double each : options.quantiles) require(own.is_valid(each), own.name, each, own.rule);
  if (std::set(options.quantiles.begin(), options.quantiles.end()).size() <
      options.quantiles.size())
    throw OptionError("a quantile is given twice");
}

void validate_bounds(const Options& options) {
  const Penalty bounds{
      .features = kMaxDimension, .lower = options.lower_bounds, .upper = options.upper_bounds};
  const Index columns = std::max(std::ssize(bounds.lower), std::ssize(bounds.upper));
  if (const Index other = std::min(std::ssize(bounds.lower), std::ssize(bounds.upper));
      other > 1 && other != columns) {
    throw OptionError(concat("lower_bounds has ", bounds.lower.size(), " values, and upper_bounds ",
                             bounds.upper.size()));
  }
  for (Index j = 0; j < columns; ++j) {
    const ColumnPenalty psi = bounds.of(j);
    if (const std::string fault = fault_in_bounds(psi.lower, psi.upper); !fault.empty())
      throw OptionError(concat(columns > 1 ? concat("column ", j) : "every column", ": ", fault));
  }
}

}  // namespace

bool has_bounds(const Options& options) {
  return binds(options.lower_bounds) || binds(options.upper_bounds);
}

void validate_weight(std::string_view field, double weight) {
  require(weight == 0 || (weight >= 1e-280 && weight <= 1e280), field, weight,
          "0, or from 1e-280 to 1e280");
}

void validate(const Options& options) {
  validate_weight("l2", options.l2);
  validate_weight("l1", options.l1);
  validate_weight("group_l1", options.group_l1);
  for (const auto& [group, weight] : options.group_weights)
    require(is_penalty_factor(weight), concat("the weight of group ", group), weight,
            kPenaltyFactorRule);
  validate_loss_parameters(options);
  require(options.tol >= 0 && options.tol < 1, "tol", options.tol, "at least 0 and below 1");
  require(options.max_epochs >= 0, "max_epochs", options.max_epochs, "at least 0");
  require(options.max_seconds >= 0, "max_seconds", options.max_seconds, "at least 0");
  require(options.threads >= 0, "threads", options.threads, "at least 0");
  require(options.memory_limit >= 0, "memory_limit", options.memory_limit, "at least 0");
  for (const auto& [label, weight] : options.class_weights) {
    require(weight >= 0 && std::isfinite(weight), concat("the weight of class ", label), weight,
            "finite and at least 0");
  }
  require(family_of(options.loss).has_classes() ||
              (options.class_weights.empty() && !options.balance_classes),
          "loss", name(options.loss),
          "logistic, probit, softmax, squared-hinge or hinge for class weights to apply");
  for (std::size_t j = 0; j < options.penalty_factors.size(); ++j) {
    const double factor = options.penalty_factors[j];
    if (!is_penalty_factor(factor)) {
      require(false, concat("the penalty factor of column ", j), factor, kPenaltyFactorRule);
    }
  }
  validate_bounds(options);
  validate_method(options);
  require_served(needs_of(options), options);
}

std::string_view name(Loss loss) {
  return name_of(loss);
}

std::string_view name(Method method) {
  return name_of(method);
}

std::string_view name(Status status) {
  return name_of(status);
}

std::string_view version() {
  return AARBCD_VERSION;
}

}  // namespace aarbcd
