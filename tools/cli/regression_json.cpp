#include "regression_json.hpp"

#include <initializer_list>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "model/family.hpp"
#include "summary.hpp"
#include "support/names.hpp"

namespace aarbcd::cli {
namespace {

std::string object_of(std::initializer_list<std::pair<std::string_view, std::string>> members) {
  std::string json;
  for (const auto& [key, value] : members)
    json += concat(json.empty() ? "" : ", ", json_text(key), ": ", value);
  return concat('{', json, '}');
}

template <class Items, class Write>
std::string joined(const Items& items, const Write& write) {
  std::string json;
  for (const auto& item : items) json += concat(json.empty() ? "" : ", ", write(item));
  return json;
}

std::string counts_of(const std::vector<std::pair<std::string, Index>>& counts) {
  return concat(
      '{',
      joined(counts,
             [](const auto& each) { return concat(json_text(each.first), ": ", each.second); }),
      '}');
}

std::string json_test(const WaldTest& test) {
  return object_of({{"statistic", json_number(test.statistic)},
                    {"df1", json_number(test.df1)},
                    {"df2", json_number(test.df2)},
                    {"p_value", json_number(test.p_value)}});
}

std::string json_coefficient(const Coefficient& own) {
  return object_of({{"term", json_text(own.term)},
                    {"estimate", json_number(own.estimate)},
                    {"std_error", json_number(own.std_error)},
                    {"statistic", json_number(own.statistic)},
                    {"df", json_number(own.df)},
                    {"p_value", json_number(own.p_value)},
                    {"conf_low", json_number(own.conf_low)},
                    {"conf_high", json_number(own.conf_high)}});
}

std::string json_stage(const FirstStage& stage) {
  return object_of({{"term", json_text(stage.term)},
                    {"plain", json_test(stage.plain)},
                    {"wald", json_test(stage.wald)}});
}

}  // namespace

std::string json_of(const RegressionSummary& summary) {
  const auto parameter = [&](std::string_view name) {
    return family_of(summary.loss).parameter.name == name ? json_number(summary.parameter) : "null";
  };
  return object_of(
      {{"status", json_text(name(summary.status))},
       {"target", json_text(summary.target)},
       {"family", json_text(family_of(summary.loss).regression_name)},
       {"rows", concat(summary.used_rows)},
       {"observations", json_number(summary.observations)},
       {"dropped_rows", concat(summary.dropped_rows)},
       {"singleton_rows", concat(summary.singleton_rows)},
       {"separated_rows", concat(summary.separated_rows)},
       {"missing_cells", counts_of(summary.missing_cells)},
       {"collinear", concat('[', joined(summary.collinear, json_text), ']')},
       {"absorbed", counts_of(summary.absorbed)},
       {"vcov", json_text(name_of(summary.vcov))},
       {"clusters", counts_of(summary.clusters)},
       {"parameters", concat(summary.parameters)},
       {"coefficients", concat('[', joined(summary.coefficients, json_coefficient), ']')},
       {"joint", json_test(summary.joint)},
       {"first_stages", concat('[', joined(summary.first_stages, json_stage), ']')},
       {"r2", json_number(summary.r2)},
       {"adjusted_r2", json_number(summary.adjusted_r2)},
       {"within_r2", json_number(summary.within_r2)},
       {"log_likelihood", json_number(summary.log_likelihood)},
       {"deviance", json_number(summary.deviance)},
       {"dispersion", json_number(summary.dispersion)},
       {"theta", parameter("theta")},
       {"tweedie_power", parameter("tweedie_power")}});
}

}  // namespace aarbcd::cli
