// What both programs do around a command.
#pragma once

#include <functional>
#include <string>

#include "command.hpp"

namespace aarbcd::cli {

ExitCode print(const std::string& text);

/// Writes to standard error, also on a rank whose streams are silenced.
void tell_as_rank(const Ranks& ranks, const std::string& message);

/// Turns what run(help_command) throws into a message and an exit code. It may name a better
/// command to ask for help.
ExitCode run_program(const std::function<ExitCode(std::string&)>& run);

}  // namespace aarbcd::cli
