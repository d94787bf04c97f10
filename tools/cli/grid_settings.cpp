#include "grid_settings.hpp"

#include <algorithm>
#include <string>
#include <string_view>
#include <vector>

#include "flags.hpp"
#include "watch.hpp"

namespace aarbcd::cli {

PathOptions GridSettings::grid() const {
  PathOptions found = path;
  if (has_l1 != has_l2) found.searched = has_l1 ? Searched::l2 : Searched::l1;
  if (!has_group_l1 && !(column_groups + group_weights).empty())
    found.searched = Searched::group_l1;
  found.searched = named.value_or(found.searched);
  const struct {
    bool l2;
    bool l1;
    bool group_l1;
  } given{has_l2, has_l1, has_group_l1};
  if (searched_in(given, found.searched)) {
    throw OptionError(
        concat("--", found.searched == Searched::group_l1 ? "group-l1" : name_of(found.searched),
               " is the weight that is searched: give its values with --grid"));
  }
  return found;
}

std::vector<Flag> grid_flags(GridSettings& settings) {
  PathOptions& path = settings.path;
  return {
      {"search", "l2|l1|group-l1",
       concat("the weight to vary (default: group-l1 with --column-groups, or the one of l1 and l2 "
              "that is not given, or else ",
              name_of(path.searched), ")"),
       [&settings](const std::string& text) {
         settings.named =
             text == "group-l1" ? Searched::group_l1 : from_name<Searched>("--search", text);
       }},
      list_flag("grid", "its values (default: a range that suits the data)", path.grid),
      number_flag("grid-size", "N", "the number of values in that range", path.grid_size),
      {"grid-ratio", "X", "its last value over its first (default 1e-6 for l2, and otherwise 1e-3)",
       [&path](const std::string& text) {
         path.grid_ratio = parse_number<double>("grid-ratio", text);
       }},
      file_flag("plot", "draw the result against the penalty, as SVG", settings.plot)};
}

std::string held_weight(Searched searched, const Options& options) {
  const std::string l1 = "l1 " + rounded(options.l1, 6);
  const std::string l2 = "l2 " + rounded(options.l2, 6);
  if (searched == Searched::group_l1) return concat("at ", l1, " and ", l2);
  return concat("at ", searched == Searched::l1 ? l2 : l1,
                options.group_l1 > 0 ? " and group_l1 " + rounded(options.group_l1, 6) : "");
}

ExitCode judge_fits(const std::vector<Status>& statuses, std::string_view if_interrupted) {
  const auto count = [&](Status status) {
    return std::count(statuses.begin(), statuses.end(), status);
  };
  if (count(Status::converged) == std::ssize(statuses)) return kDone;
  warn(count(Status::interrupted) > 0 ? if_interrupted : "some fits stopped short of --tol");
  return kStoppedShort;
}

std::string note_on(Status status) {
  return status == Status::converged ? "" : concat("  (", name(status), ")");
}

}  // namespace aarbcd::cli
