#include "model/family.hpp"

#include <algorithm>
#include <string>
#include <string_view>
#include <tuple>
#include <vector>

#include "model/losses.hpp"

namespace aarbcd {

const Family& family_of(Loss loss) {
  return with_loss(loss, [](const Family& family) -> const Family& { return family; });
}

std::vector<std::string_view> names_of(Loss /*kind*/) {
  return std::apply([](const auto&... entries) { return std::vector{entries.name...}; },
                    kLossTable);
}

std::string Family::label_rule() const {
  return concat("the ", name == "poisson" ? "Poisson" : name, " loss needs ",
                labels == LabelKind::positive ? "more than 0" : "at least 0");
}

std::vector<double> parameters_of(const Options& options) {
  const auto option = family_of(options.loss).parameter.option;
  if (option == &Options::quantile && !options.quantiles.empty()) return options.quantiles;
  return {option != nullptr ? options.*option : 0};
}

std::vector<LossParameter> all_loss_parameters() {
  std::vector<LossParameter> found;
  for (std::size_t k = 0; k < names_of(Loss{}).size(); ++k) {
    const LossParameter& own = family_of(static_cast<Loss>(k)).parameter;
    if (own.option != nullptr && std::ranges::count(found, own.name, &LossParameter::name) == 0)
      found.push_back(own);
  }
  return found;
}

}  // namespace aarbcd
