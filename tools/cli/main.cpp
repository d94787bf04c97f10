#include <algorithm>
#include <exception>
#include <iostream>
#include <new>
#include <ostream>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "help.hpp"
#include "program.hpp"
#include "support/text.hpp"

namespace aarbcd::cli {
namespace {

ExitCode run(std::span<char*> words, std::string& help_command) {
  std::vector<Command> commands{train_command({}), regress_command({}), predict_command(),
                                path_command({}),  cv_command({}),      export_command()};
  commands.push_back(
      {.name = "manual",
       .usage = "",
       .summary = "print the manual page",
       .details = "Prints the manual page as roff; read it with: aarbcd manual | man -l -",
       .run = [&] { return print(manual_page(commands)); }});
  commands.push_back({.name = "completion",
                      .usage = "",
                      .summary = "print the completion script for bash",
                      .details = "Prints the script; load it with: source <(aarbcd completion)",
                      .run = [&] { return print(bash_completion(commands)); }});
  if (words.empty()) {
    std::cerr << overview(commands);
    return kBadUsage;
  }
  const std::string_view first = words.front();
  if (first == "--help" || first == "-h" || first == "help") return print(overview(commands));
  if (first == "--version") return print(concat("aarbcd ", version(), "\n"));
  const auto command = std::find_if(commands.begin(), commands.end(),
                                    [&](auto& each) { return each.name == first; });
  if (command == commands.end()) throw OptionError("unknown command " + quote(first));
  help_command = concat("aarbcd ", first, " --help");
  return parse(*command, words.subspan(1)) ? command->run() : print(command_help(*command));
}

}  // namespace
}  // namespace aarbcd::cli

int main(int argc, char** argv) {
  using namespace aarbcd::cli;
  std::ios::sync_with_stdio(false);
  return run_program([&](std::string& help_command) {
    return run(std::span(argv, argc).subspan(1), help_command);
  });
}
