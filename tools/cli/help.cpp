#include "help.hpp"

#include <algorithm>
#include <span>
#include <string>
#include <string_view>

#include "aarbcd/base.hpp"
#include "support/text.hpp"

namespace aarbcd::cli {
namespace {

constexpr std::string_view kPurpose = "fit linear models on large sparse data";
constexpr std::string_view kExample =
    "aarbcd train train.libsvm -o model --loss logistic --l2 0.1\n"
    "aarbcd predict model test.libsvm -o predictions.txt\n";
constexpr std::string_view kExitCodes =
    "0 done; 1 bad input or an I/O failure; 2 bad usage; 3 stopped short of --tol (the model is\n"
    "still written).\n";

std::string roff(std::string_view text) {
  std::string out;
  for (const char c : text) out += c == '-' ? "\\-" : std::string(1, c);
  return out;
}

std::string manual_entry(const Flag& flag) {
  std::string value = flag.value;
  for (std::size_t at = 0; (at = value.find('|', at)) != std::string::npos; at += 3)
    value.replace(at, 1, " | ");
  return concat(".TP\n\\fB", flag.letter != 0 ? concat("\\-", flag.letter, ", ") : "",
                roff("--" + flag.name), "\\fR \\fI", roff(value), "\\fR\n", roff(flag.help), "\n");
}

std::string completion_cases(const Command& command) {
  std::string cases;
  std::string names = "--help";
  for (const FlagGroup& group : command.groups) {
    for (const Flag& flag : group.flags) {
      names += " --" + flag.name;
      if (flag.value.find('|') == std::string::npos) continue;
      std::string choices = flag.value;
      std::replace(choices.begin(), choices.end(), '|', ' ');
      cases += concat("    ", command.name, ",--", flag.name, ",*) words='", choices, "' ;;\n");
    }
  }
  return concat(cases, "    ", command.name, ",*,-*) words='", names, "' ;;\n");
}

}  // namespace

std::string overview(std::span<const Command> commands) {
  std::string out = concat("aarbcd: ", kPurpose, "\n\nUsage: aarbcd COMMAND [arguments]\n\n");
  for (const Command& command : commands) {
    out += concat("  ", command.name, std::string(12 - command.name.size(), ' '), command.summary,
                  "\n");
  }
  return concat(out, "\nFor example:\n", kExample,
                "\n'aarbcd COMMAND --help' lists a command's options; 'aarbcd --version' gives the "
                "version.\n",
                "Exit codes: ", kExitCodes);
}

std::string command_help(const Command& command, std::string_view program) {
  return concat("Usage: ", program, " ", command.name, " ", command.usage, "\n\n", command.details,
                "\n", describe_flags(command));
}

std::string manual_page(std::span<const Command> commands) {
  std::string out = concat(R"(.TH AARBCD 1 "" "aarbcd )", version(),
                           "\" \"User Commands\"\n.nh\n.ad l\n.SH NAME\naarbcd \\- ", kPurpose,
                           "\n.SH SYNOPSIS\n");
  for (const Command& command : commands)
    out += concat(".B aarbcd ", command.name, "\n", roff(command.usage), "\n.br\n");
  for (const Command& command : commands) {
    out += concat(".SH \"aarbcd ", command.name, "\"\n", roff(command.details), "\n");
    for (const FlagGroup& group : command.groups) {
      out += concat(".SS ", roff(group.title), "\n");
      for (const Flag& flag : group.flags) out += manual_entry(flag);
    }
  }
  return concat(out, ".SH EXAMPLE\n.nf\n", roff(kExample), ".fi\n.SH \"EXIT STATUS\"\n",
                roff(kExitCodes));
}

std::string bash_completion(std::span<const Command> commands) {
  std::string names = "--help --version";
  std::string cases;
  for (const Command& command : commands) {
    names += " " + command.name;
    cases += completion_cases(command);
  }
  return concat("_aarbcd() {\n  local word=${COMP_WORDS[COMP_CWORD]} words=\n",
                "  case \"${COMP_WORDS[1]},${COMP_WORDS[COMP_CWORD-1]},$word\" in\n", cases,
                "  esac\n", "  if ((COMP_CWORD == 1)); then words='", names, "'; fi\n",
                "  mapfile -t COMPREPLY < <(compgen -W \"$words\" -- \"$word\")\n}\n",
                "complete -o default -F _aarbcd aarbcd\n");
}

}  // namespace aarbcd::cli
