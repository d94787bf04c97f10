#include "program.hpp"

#include <csignal>
#include <cstdio>
#include <exception>
#include <functional>
#include <iostream>
#include <new>
#include <ostream>
#include <string>
#include <tuple>

#include "files.hpp"
#include "support/text.hpp"

namespace aarbcd::cli {

ExitCode print(const std::string& text) {
  write_output("", [&](std::ostream& out) { out << text; });
  return kDone;
}

void tell_as_rank(const Ranks& ranks, const std::string& message) {
  std::ignore =
      std::fputs(concat("aarbcd: rank ", ranks.rank(), ": ", message, "\n").c_str(), stderr);
}

ExitCode run_program(const std::function<ExitCode(std::string&)>& run) {
  std::ignore =
      std::signal(SIGXFSZ, SIG_IGN);  // a file-size limit is then an error like a full disk
  std::string help_command = "aarbcd --help";
  try {
    return run(help_command);
  } catch (const OptionError& error) {
    std::cerr << concat("aarbcd: ", error.what(), "\nSee '", help_command, "'.\n");
    return kBadUsage;
  } catch (const std::bad_alloc&) {
    std::cerr << "aarbcd: out of memory\n";
  } catch (const std::exception& error) {
    std::cerr << concat("aarbcd: ", error.what(), "\n");
  }
  return kBadInput;
}

}  // namespace aarbcd::cli
