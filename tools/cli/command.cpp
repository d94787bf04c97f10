#include "command.hpp"

#include <algorithm>
#include <boost/program_options.hpp>
#include <sstream>

#include "aarbcd/base.hpp"
#include "support/text.hpp"

namespace aarbcd::cli {
namespace {

namespace po = boost::program_options;

constexpr unsigned kLineWidth = 100;
constexpr unsigned kHelpWidth = 68;

po::options_description describe(const Command& command) {
  po::options_description all(kLineWidth, kHelpWidth);
  for (const FlagGroup& group : command.groups) {
    po::options_description section(group.title, kLineWidth, kHelpWidth);
    for (const Flag& flag : group.flags) {
      const std::string names = flag.letter != 0 ? concat(flag.name, ",", flag.letter) : flag.name;
      const bool has_choices = flag.value.find('|') != std::string::npos;
      const std::string help = has_choices ? concat(flag.help, ". One of ", flag.value) : flag.help;
      if (flag.value.empty()) {
        section.add_options()(names.c_str(), help.c_str());
      } else {
        auto* value =
            po::value<std::vector<std::string>>()->value_name(has_choices ? "NAME" : flag.value);
        section.add_options()(names.c_str(), value, help.c_str());
      }
    }
    all.add(section);
  }
  return all;
}

std::vector<po::option> options_in(const Command& command, std::span<char*> words) {
  po::options_description known = describe(command);
  known.add_options()("help,h", "");
  try {
    // No abbreviations: a later flag could make one that scripts rely on ambiguous.
    return po::command_line_parser(std::vector<std::string>(words.begin(), words.end()))
        .options(known)
        .style(po::command_line_style::default_style ^ po::command_line_style::allow_guessing)
        .run()
        .options;
  } catch (const po::error& error) {
    throw OptionError(error.what());
  }
}

void apply(const Flag& flag, const std::vector<po::option>& given) {
  int count = 0;
  for (const po::option& option : given) {
    if (option.string_key != flag.name) continue;
    if (++count > 1 && !flag.repeats) throw OptionError(concat("--", flag.name, " is given twice"));
    flag.apply(option.value.empty() ? "" : option.value.front());
  }
}

}  // namespace

bool parse(const Command& command, std::span<char*> words) {
  const std::vector<po::option> given = options_in(command, words);
  if (std::any_of(given.begin(), given.end(),
                  [](auto& each) { return each.string_key == "help"; })) {
    return false;
  }
  auto operand = command.operands.begin();
  for (const po::option& option : given) {
    if (option.position_key < 0) continue;
    if (operand != command.operands.end() &&
        (operand->mark == 0 || option.value.front().find(operand->mark) != std::string::npos)) {
      *(operand++)->value = option.value.front();
    } else if (!command.operands.empty() && command.operands.front().further != nullptr) {
      command.operands.front().further->push_back(option.value.front());
    } else {
      throw OptionError("unexpected " + quote(option.value.front()));
    }
  }
  if (operand != command.operands.end() && operand->mark == 0)
    throw OptionError(operand->name + " is missing");
  for (const FlagGroup& group : command.groups) {
    for (const Flag& flag : group.flags) apply(flag, given);
  }
  return true;
}

std::string describe_flags(const Command& command) {
  std::ostringstream out;
  out << describe(command);
  return out.str();
}

}  // namespace aarbcd::cli
