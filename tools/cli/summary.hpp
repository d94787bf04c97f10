// How a fit is reported, to people and as JSON.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "aarbcd/fit.hpp"
#include "files.hpp"

namespace aarbcd::cli {

Index nonzeros_of(const Model& model);

std::string json_text(std::string_view text);

/// null where the number is not finite.
std::string json_number(double value);
/// A list of objects.
std::string json_route(const std::vector<RouteStage>& route);

/// Prints a line for each stage on standard error.
void explain(const std::vector<RouteStage>& route);

/// The members of a JSON object, without its braces.
std::string json_members(const Result& result, const Loaded& loaded, Index nonzeros);
/// Further members, each after a comma, if there are ranks.
std::string json_traffic(const Ranks& ranks);

/// Gives the model the data's feature indices or encoding, and has the first rank write it.
void save(Model& model, const Loaded& loaded, const std::string& path, const Ranks& ranks);
/// Saves the model, tells the user how the fit went, and returns the exit code.
ExitCode conclude(Result& result, const Loaded& loaded, const std::string& path,
                  const Input& input);

}  // namespace aarbcd::cli
