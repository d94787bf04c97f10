#include "inference/settings.hpp"

#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "inference/clusters.hpp"
#include "model/family.hpp"
#include "support/names.hpp"

namespace aarbcd {

void validate(Vcov vcov, const std::vector<std::string>& clusters) {
  const std::string_view kind = name_of(vcov);
  if ((vcov >= Vcov::cr1) == clusters.empty())
    throw OptionError(
        concat("the errors ", kind, clusters.empty() ? " need" : " take no", " clusters"));
  if (vcov == Vcov::cr2 && clusters.size() > 1)
    throw OptionError("the errors cr2 take one way of clustering; cr1 and cr3 take several");
  if (clusters.size() > kMostClusterWays)
    throw OptionError(concat("there are ", clusters.size(), " ways of clustering; the limit is ",
                             kMostClusterWays));
  if (std::set(clusters.begin(), clusters.end()).size() < clusters.size())
    throw OptionError("a way of clustering is given twice");
}

// They need each row's leverage, or each cluster's block of the hat matrix.
void validate_for_ranks(Vcov vcov, bool has_absorbed_terms) {
  if (vcov == Vcov::cr2 || vcov == Vcov::cr3 ||
      (has_absorbed_terms && (vcov == Vcov::hc2 || vcov == Vcov::hc3)))
    throw OptionError(concat("the errors ", name_of(vcov),
                             vcov < Vcov::cr1 ? " beside absorbed terms" : "",
                             " need one machine; under MPI there are iid, hc1 and cr1"));
}

Options options_of(const RegressionOptions& options) {
  return {.loss = options.loss,
          .l2 = 0,
          .tol = options.tol,
          .max_seconds = options.max_seconds,
          .threads = options.threads,
          .memory_limit = options.memory_limit,
          .tweedie_power = options.tweedie_power,
          .theta = options.theta};
}

Vcov validate(const RegressionOptions& options, const Formula& formula) {
  validate(options_of(options));
  const Family& family = family_of(options.loss);
  if (family.regression_name.empty())
    throw OptionError(concat("the loss ", family.name, " has no likelihood; the families are ",
                             family_names(", ")));
  if (!family.traits.quadratic && !formula.text.empty() &&
      !parse_formula(formula.text, nullptr).endogenous.empty())
    throw OptionError(concat("instruments cannot go with the family ", family.regression_name));
  if (formula.text.empty()) throw OptionError("regress needs a formula as text");
  if (options.frequency_weights && formula.weight.empty())
    throw OptionError("frequency weights need a column of weights");
  if (!formula.penalty_factors.empty() || !formula.lower_bounds.empty() ||
      !formula.upper_bounds.empty() || !formula.class_weights.empty() || !formula.group.empty() ||
      !formula.group_weights.empty())
    throw OptionError("penalty factors, bounds, class weights and groups cannot go with regress");
  const Vcov vcov = options.vcov.value_or(formula.clusters.empty() ? Vcov::iid : Vcov::cr1);
  validate(vcov, formula.clusters);
  return vcov;
}

std::string family_names(std::string_view separator) {
  std::string names;
  for (std::size_t k = 0; k < names_of(Loss{}).size(); ++k) {
    const std::string_view name = family_of(static_cast<Loss>(k)).regression_name;
    if (!name.empty()) names += concat(names.empty() ? "" : separator, name);
  }
  return names;
}

Loss loss_of_family(std::string_view name) {
  for (std::size_t k = 0; k < names_of(Loss{}).size() && !name.empty(); ++k) {
    if (family_of(static_cast<Loss>(k)).regression_name == name) return static_cast<Loss>(k);
  }
  throw OptionError(
      concat("the family is ", quote(name), "; it must be one of ", family_names(", ")));
}

}  // namespace aarbcd
