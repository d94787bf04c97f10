// Everything that describes the tool, made from its commands' definitions.
#pragma once

#include <span>
#include <string>
#include <string_view>

#include "command.hpp"

namespace aarbcd::cli {

std::string overview(std::span<const Command> commands);
std::string command_help(const Command& command, std::string_view program = "aarbcd");
std::string manual_page(std::span<const Command> commands);
std::string bash_completion(std::span<const Command> commands);

}  // namespace aarbcd::cli
