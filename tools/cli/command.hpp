// A command and its flags, defined once for parsing, --help, the manual page and completion.
#pragma once

#include <functional>
#include <span>
#include <string>
#include <vector>

#include "support/ranks.hpp"

namespace aarbcd::cli {

enum ExitCode { kDone = 0, kBadInput = 1, kBadUsage = 2, kStoppedShort = 3 };

struct Flag {
  std::string name;
  std::string value;  ///< its placeholder, or choices joined by |; empty for a switch
  std::string help;
  std::function<void(const std::string&)> apply;
  char letter = 0;
  bool repeats = false;
};

struct FlagGroup {
  std::string title;
  std::vector<Flag> flags;
};

struct Operand {
  std::string name;
  std::string* value;
  std::vector<std::string>* further = nullptr;  ///< if the first one may be repeated
  /// If set, it may be left out, and a word is taken for it only if it has this character.
  char mark = 0;
};

struct Command {
  std::string name;
  std::string usage;  ///< what follows the name
  std::string summary;
  std::string details;
  std::vector<Operand> operands = {};
  std::vector<FlagGroup> groups = {};
  std::function<ExitCode()> run = {};
};

/// Applies the words to the command's flags and operands, or throws OptionError.
/// Returns false if they ask for help.
bool parse(const Command& command, std::span<char*> words);

/// The command's flags, laid out for a terminal.
std::string describe_flags(const Command& command);

Command train_command(const Ranks& ranks);
Command regress_command(const Ranks& ranks);
Command path_command(const Ranks& ranks);
Command cv_command(const Ranks& ranks);
Command predict_command();
Command export_command();

}  // namespace aarbcd::cli
