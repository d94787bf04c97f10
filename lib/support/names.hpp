// The one list of names for each public enumeration, in the order of its values.
#pragma once

#include <array>
#include <string>
#include <string_view>

#include "aarbcd/path.hpp"
#include "aarbcd/regression.hpp"
#include "support/text.hpp"

namespace aarbcd {

template <class... Names>
constexpr auto name_list(Names... names) {
  return std::array<std::string_view, sizeof...(names)>{names...};
}

constexpr auto names_of(Method /*kind*/) {
  return name_list("auto", "aar-bcd", "ar-bcd", "am", "aam", "rcdm", "rcdm-g", "c-bcd", "c-bcd-g",
                   "nu-acdm", "apcg", "abcgd");
}
constexpr auto names_of(Form /*kind*/) {
  return name_list("auto", "primal", "dual");
}
constexpr auto names_of(Searched /*kind*/) {
  return name_list("l2", "l1", "group_l1");
}
constexpr auto names_of(Sampling /*kind*/) {
  return name_list("auto", "shuffled", "uniform", "smoothness");
}
constexpr auto names_of(BlockNorm /*kind*/) {
  return name_list("diagonal", "euclidean");
}
constexpr auto names_of(AamForm /*kind*/) {
  return name_list("one-exact", "both-exact", "symmetric", "backtracking");
}
constexpr auto names_of(ExportFormat /*kind*/) {
  return name_list("text", "liblinear", "csv");
}
constexpr auto names_of(Vcov /*kind*/) {
  return name_list("iid", "hc1", "hc2", "hc3", "cr1", "cr2", "cr3");
}
constexpr auto names_of(Dof /*kind*/) {
  return name_list("fixest", "exact");
}
constexpr auto names_of(TableFormat /*kind*/) {
  return name_list("text", "csv", "markdown", "latex", "html");
}
constexpr auto names_of(Status /*kind*/) {
  return name_list("converged", "epoch_limit", "time_limit", "stalled", "interrupted",
                   "no_minimiser");
}

template <class Enum>
std::string_view name_of(Enum value) {
  return names_of(value).at(static_cast<std::size_t>(value));
}

template <class Enum>
std::string joined_names(std::string_view separator) {
  std::string out;
  for (const auto each : names_of(Enum{})) out += concat(out.empty() ? "" : separator, each);
  return out;
}

/// The value with this name, or an OptionError about `field`.
template <class Enum>
Enum from_name(std::string_view field, std::string_view text) {
  const auto names = names_of(Enum{});
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (names[i] == text) return static_cast<Enum>(i);
  }
  throw OptionError(
      concat(field, " is ", quote(text), "; it must be one of ", joined_names<Enum>(", ")));
}

}  // namespace aarbcd
