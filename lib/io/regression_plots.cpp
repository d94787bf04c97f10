#include <algorithm>
#include <cmath>
#include <span>
#include <sstream>
#include <string>
#include <utility>
#include <vector>

#include "aarbcd/regression.hpp"
#include "io/plot.hpp"
#include "io/shown_terms.hpp"
#include "table/cells.hpp"

namespace aarbcd {
namespace {

/// find(summary, name) gives a model's coefficient at one of the names, or null.
template <class Find>
std::string intervals_along(std::span<const RegressionSummary> summaries, const TableStyle& style,
                            std::string axis, const std::vector<std::string>& names,
                            const Find& find) {
  if (names.empty()) throw OptionError("there is no coefficient to plot");
  const std::vector<std::string> heads = heads_of(summaries, style);
  Plot plot{summaries.size() == 1 ? label_of(summaries.front().target, style) : "", std::move(axis),
            "estimate and 95% interval"};
  for (const std::string& name : names) plot.categories.push_back(label_of(name, style));
  for (std::size_t m = 0; m < summaries.size(); ++m) {
    Plot::Curve& curve =
        plot.curves.emplace_back(Plot::Curve{summaries.size() > 1 ? heads[m] : ""});
    for (const std::string& name : names) {
      const Coefficient* own = find(summaries[m], name);
      curve.y.push_back(own != nullptr ? own->estimate : std::nan(""));
      curve.errors.push_back(own != nullptr ? own->conf_high - own->estimate : 0);
    }
  }
  std::ostringstream out;
  write_svg(plot, out);
  return out.str();
}

}  // namespace

std::string coefficient_plot(std::span<const RegressionSummary> summaries,
                             const TableStyle& style) {
  std::vector<std::string> terms = shown_terms(summaries, style);
  if (!style.terms && terms.size() > 1) std::erase(terms, "Intercept");
  return intervals_along(summaries, style, "", terms, find_coefficient);
}

std::string event_study_plot(std::span<const RegressionSummary> summaries,
                             const TableStyle& style) {
  std::vector<std::string> levels;
  std::string axis;
  for (const RegressionSummary& summary : summaries) {
    if (summary.events.empty())
      throw OptionError(concat("the model of ", quote_text(summary.target),
                               " has no term i(x) for an event study"));
    axis = label_of(summary.events.front().name, style);
    for (const auto& [level, place] : summary.events.front().levels) {
      const bool is_shown =
          place < 0 || !style.terms ||
          std::ranges::count(*style.terms, summary.coefficients.at(place).term) > 0;
      if (is_shown && std::ranges::count(levels, level) == 0) levels.push_back(level);
    }
  }
  if (std::ranges::all_of(levels,
                          [](const std::string& each) { return read_number(each).is_number; }))
    std::ranges::sort(levels, {}, [](const std::string& each) { return read_number(each).value; });
  const Coefficient reference;
  return intervals_along(
      summaries, style, axis, levels,
      [&](const RegressionSummary& summary, const std::string& level) -> const Coefficient* {
        const auto& own = summary.events.front().levels;
        const auto found = std::ranges::find(own, level, &std::pair<std::string, Index>::first);
        if (found == own.end()) return nullptr;
        return found->second < 0 ? &reference : &summary.coefficients.at(found->second);
      });
}

}  // namespace aarbcd
