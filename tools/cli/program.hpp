// What both programs do around a command.
#pragma once

#include <functional>
#include <string>

#include "command.hpp"

namespace aarbcd::cli {

ExitCode print(const std::string& text);

/// Turns what run(help_command) throws into a message and an exit code. It may name a better
/// command to ask for help.
ExitCode run_program(const std::function<ExitCode(std::string&)>& run);

}  // namespace aarbcd::cli
