#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <functional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "aarbcd/regression.hpp"
#include "fit/options.hpp"
#include "io/shown_terms.hpp"
#include "io/text_grid.hpp"
#include "model/family.hpp"
#include "support/names.hpp"

namespace aarbcd {
namespace {

/// To these significant digits, with its trailing zeros and all of its whole digits.
std::string figure(double value, int digits) {
  constexpr int kLeastPlainExponent = -4;
  constexpr int kMostPlainExponent = 9;
  if (!std::isfinite(value)) return "";
  if (value == 0) return "0";
  std::array<char, 48> store{};
  const auto written = [&](std::chars_format form, int decimals) {
    return std::string(store.data(),
                       std::to_chars(store.begin(), store.end(), value, form, decimals).ptr);
  };
  std::string scientific = written(std::chars_format::scientific, digits - 1);
  const int exponent = std::stoi(scientific.substr(scientific.find('e') + 1));
  if (exponent < kLeastPlainExponent || exponent > kMostPlainExponent) return scientific;
  return written(std::chars_format::fixed, std::max(digits - 1 - exponent, 0));
}

GridCell number_cell(double value, const TableStyle& style) {
  const bool is_whole = style.format == TableFormat::csv && std::isfinite(value);
  return {is_whole ? concat(value) : figure(value, style.digits), true};
}

/// A p-value may have underflowed.
std::string p_figure(double p, int digits) {
  return p == 0 ? "<1e-300" : figure(p, digits);
}

std::string upper_case(std::string_view name) {
  std::string out(name);
  for (char& c : out) c = c >= 'a' && c <= 'z' ? static_cast<char>(c - 'a' + 'A') : c;
  return out;
}

std::string errors_of(const RegressionSummary& summary, const TableStyle& style, bool with_counts) {
  std::string text = summary.vcov == Vcov::iid ? "iid" : upper_case(name_of(summary.vcov));
  for (const auto& [name, count] : summary.clusters)
    text += concat(&name == &summary.clusters.front().first ? " by " : ", ", label_of(name, style),
                   with_counts ? concat(" (", count, ")") : "");
  return text;
}

std::string test_line(const WaldTest& test, int digits) {
  const std::string statistic =
      std::isinf(test.df2)
          ? concat("chi2(", test.df1, ") = ", figure(test.df1 * test.statistic, digits))
          : concat("F(", test.df1, ", ",
                   test.df2 == std::trunc(test.df2) ? concat(test.df2) : figure(test.df2, digits),
                   ") = ", figure(test.statistic, digits));
  return concat(statistic, ", p ", test.p_value == 0 ? "" : "= ",
                p_figure(test.p_value, std::min(digits, 3)));
}

std::vector<std::string> notes_of(const RegressionSummary& summary, const TableStyle& style) {
  const std::string_view estimator =
      summary.first_stages.empty() ? "least squares" : "two-stage least squares";
  const Family& family = family_of(summary.loss);
  std::vector<std::string> notes{
      concat(label_of(summary.target, style), ": ",
             family.traits.quadratic ? estimator : family.regression_name, " on ",
             summary.observations, " observations, with errors ", errors_of(summary, style, true))};
  const auto add_list = [&](std::string_view title, const std::vector<std::string>& entries) {
    std::string list;
    for (const std::string& each : entries)
      list += each.empty() ? "" : concat(list.empty() ? "" : ", ", each);
    if (!list.empty()) notes.push_back(concat(title, list));
  };
  std::vector<std::string> absorbed;
  absorbed.reserve(summary.absorbed.size());
  for (const auto& [name, levels] : summary.absorbed)
    absorbed.push_back(concat(label_of(name, style), " (", levels, ")"));
  add_list("Absorbed: ", absorbed);
  const auto rows = [](Index count, std::string_view kind) {
    return count > 0 ? counted(count, kind) : "";
  };
  add_list("Dropped: ",
           {rows(summary.dropped_rows, "incomplete row"), rows(summary.singleton_rows, "singleton"),
            rows(summary.separated_rows, "separated row")});
  add_list("Collinear: ", summary.collinear);
  const auto named = [&](std::string_view name, double value) {
    return std::isfinite(value) ? concat(name, ' ', figure(value, style.digits)) : "";
  };
  add_list("Fit: ",
           {named("R2", summary.r2), named("within R2", summary.within_r2),
            named("log likelihood", summary.log_likelihood), named("deviance", summary.deviance),
            named("dispersion", family.traits.quadratic ? std::nan("") : summary.dispersion),
            named(family.parameter.name, summary.parameter)});
  if (std::isfinite(summary.joint.statistic))
    notes.push_back("Joint test: " + test_line(summary.joint, style.digits));
  for (const FirstStage& stage : summary.first_stages) {
    notes.push_back(concat("First stage of ", label_of(stage.term, style), ": ",
                           test_line(stage.plain, style.digits)));
    if (summary.vcov != Vcov::iid && std::isfinite(stage.wald.statistic))
      notes.back() += "; under these errors " + test_line(stage.wald, style.digits);
  }
  if (summary.status != Status::converged)
    notes.push_back(concat("NOT CONVERGED: ", name(summary.status)));
  return notes;
}

void check_style(const TableStyle& style) {
  require(style.digits >= 1 && style.digits <= 17, "digits", style.digits, "from 1 to 17");
}

/// Builds a table with a column for each model.
struct SideBySide {
  std::span<const RegressionSummary> summaries;
  const TableStyle& style;
  Grid grid = {};

  /// Unless it is empty for every model.
  void add_row(std::string title, const std::function<GridCell(const RegressionSummary&)>& cell) {
    GridRow row{{std::move(title)}};
    for (const RegressionSummary& each : summaries) row.push_back(cell(each));
    if (std::any_of(row.begin() + 1, row.end(),
                    [](const GridCell& each) { return !each.text.empty(); }))
      grid.sections.back().push_back(std::move(row));
  }

  void add_coefficient(const std::string& term) {
    const bool is_csv = style.format == TableFormat::csv;
    add_row(label_of(term, style), [&](const RegressionSummary& summary) {
      const Coefficient* own = find_coefficient(summary, term);
      GridCell cell = own != nullptr ? number_cell(own->estimate, style) : GridCell();
      for (const double level : style.stars)
        cell.stars += own != nullptr && own->p_value < level ? 1 : 0;
      return cell;
    });
    add_row(is_csv ? label_of(term, style) + " (std error)" : "",
            [&](const RegressionSummary& summary) {
              const Coefficient* own = find_coefficient(summary, term);
              GridCell cell = own != nullptr ? number_cell(own->std_error, style) : GridCell();
              if (!is_csv && !cell.text.empty()) cell.text = concat('(', cell.text, ')');
              return cell;
            });
  }

  void add_absorbed_terms() {
    std::vector<std::string> seen;
    for (const RegressionSummary& model : summaries) {
      for (const auto& term : model.absorbed) {
        if (std::ranges::count(seen, term.first) > 0) continue;
        add_row("Absorbed " + label_of(seen.emplace_back(term.first), style),
                [&](const RegressionSummary& each) {
                  return GridCell{std::ranges::count(each.absorbed, term.first,
                                                     &std::pair<std::string, Index>::first) > 0
                                      ? "yes"
                                      : "no"};
                });
      }
    }
  }

  void add_figures() {
    using Summary = RegressionSummary;
    const auto is_linear = [](const Summary& each) {
      return family_of(each.loss).traits.quadratic;
    };
    if (!std::ranges::all_of(summaries, is_linear))
      add_row("Family", [](const Summary& each) {
        return GridCell{std::string(family_of(each.loss).regression_name)};
      });
    add_row("Observations", [](const Summary& each) {
      return GridCell{concat(each.observations), true};
    });
    add_row("Errors", [&](const Summary& each) { return GridCell{errors_of(each, style, false)}; });
    add_row("R2", [&](const Summary& each) { return number_cell(each.r2, style); });
    add_row("Within R2", [&](const Summary& each) { return number_cell(each.within_r2, style); });
    add_row("Log likelihood", [&](const Summary& each) {
      return is_linear(each) ? GridCell() : number_cell(each.log_likelihood, style);
    });
    add_row("First-stage F", [&](const Summary& each) {
      double least = std::nan("");
      for (const FirstStage& stage : each.first_stages)
        least = std::fmin(least, stage.wald.statistic);
      return number_cell(least, style);
    });
    add_row("NOT CONVERGED", [](const Summary& each) {
      return GridCell{std::string(each.status == Status::converged ? "" : name(each.status))};
    });
  }
};

}  // namespace

std::string coefficient_table(const RegressionSummary& summary, const TableStyle& style) {
  check_style(style);
  const bool is_csv = style.format == TableFormat::csv;
  const bool has_df = is_csv || summary.vcov == Vcov::cr2;
  const bool is_normal =
      !summary.coefficients.empty() && std::isinf(summary.coefficients.front().df);
  Grid grid{is_csv ? GridRow{{"term"},
                             {"estimate"},
                             {"std_error"},
                             {"statistic"},
                             {"df"},
                             {"p_value"},
                             {"conf_low"},
                             {"conf_high"}}
                   : GridRow{{"term"},
                             {"estimate"},
                             {"std error"},
                             {is_normal ? "z" : "t"},
                             {"df"},
                             {"p"},
                             {"2.5%"},
                             {"97.5%"}},
            {{}},
            notes_of(summary, style)};
  const auto without_df = [&](GridRow row) {
    if (!has_df) row.erase(row.begin() + 4);
    return row;
  };
  grid.head = without_df(grid.head);
  for (const std::string& term : shown_terms({&summary, 1}, style)) {
    const Coefficient& own = *find_coefficient(summary, term);
    const auto cell = [&](double value) { return number_cell(value, style); };
    grid.sections.front().push_back(
        without_df({{label_of(term, style)},
                    cell(own.estimate),
                    cell(own.std_error),
                    cell(own.statistic),
                    cell(own.df),
                    is_csv ? cell(own.p_value)
                           : GridCell{p_figure(own.p_value, std::min(style.digits, 3)), true},
                    cell(own.conf_low),
                    cell(own.conf_high)}));
  }
  if (!style.notes.empty()) grid.notes.push_back(style.notes);
  return render(grid, style.format);
}

std::string model_table(std::span<const RegressionSummary> summaries, const TableStyle& style) {
  check_style(style);
  SideBySide table{summaries, style, {{{style.format == TableFormat::csv ? "term" : ""}}, {{}}}};
  for (std::string& head : heads_of(summaries, style)) table.grid.head.push_back({std::move(head)});
  for (const std::string& term : shown_terms(summaries, style)) table.add_coefficient(term);
  table.grid.sections.emplace_back();
  table.add_absorbed_terms();
  table.add_figures();
  std::vector<double> levels = style.stars;
  std::ranges::sort(levels, std::greater());
  std::string note = "Standard errors are in brackets.";
  for (std::size_t k = 0; k < levels.size(); ++k)
    note += concat(k == 0 ? " " : ", ", std::string(k + 1, '*'), " p < ", levels[k]);
  table.grid.notes = {note};
  if (!style.notes.empty()) table.grid.notes.push_back(style.notes);
  return render(table.grid, style.format);
}

}  // namespace aarbcd
