#include "files.hpp"

#include <sys/stat.h>
#include <unistd.h>
#ifdef __GLIBC__
#include <malloc.h>
#endif

#include <algorithm>
#include <cctype>
#include <chrono>
#include <cmath>
#include <filesystem>
#include <iostream>
#include <iterator>
#include <limits>
#include <optional>
#include <span>
#include <string_view>
#include <system_error>
#include <utility>

#include "flags.hpp"
#include "io/atomic_file.hpp"
#include "io/readers.hpp"
#include "io/shards.hpp"

namespace aarbcd::cli {
namespace {

Index parse_size(std::string_view text) {
  constexpr std::string_view kUnits = "KMGT";
  const std::size_t unit = text.empty() ? std::string_view::npos
                                        : kUnits.find(static_cast<char>(std::toupper(text.back())));
  const bool has_unit = unit != std::string_view::npos;
  const double bytes =
      parse_number<double>("memory-limit", text.substr(0, text.size() - (has_unit ? 1 : 0))) *
      (has_unit ? std::pow(1024.0, unit + 1) : 1);
  if (!(bytes >= 1 && bytes < 1e18)) {
    throw OptionError(
        concat("--memory-limit is ", quote(text), "; it must be a size such as 500M or 8G"));
  }
  return static_cast<Index>(bytes);
}

char parse_character(std::string_view flag, std::string_view text) {
  if (text == "tab" || text == "\\t") return '\t';
  if (text.size() != 1)
    throw OptionError(concat("--", flag, " is ", quote(text), "; it must be one character"));
  return text.front();
}

/// Whether writing `output` would replace the file that `other` names, through any link.
bool is_same_file(const std::string& output, const std::string& other) {
  struct stat first {};
  struct stat second {};
  if (stat(output.c_str(), &first) != 0) {
    std::error_code ignored;
    const auto place = [&](const std::string& name) {
      return std::filesystem::weakly_canonical(std::filesystem::absolute(name, ignored), ignored);
    };
    return place(output) == place(other);
  }
  const int found = other == "-" ? fstat(STDIN_FILENO, &second) : stat(other.c_str(), &second);
  return found == 0 && S_ISREG(first.st_mode) && first.st_dev == second.st_dev &&
         first.st_ino == second.st_ino;
}

}  // namespace

FlagGroup input_flags(Input& input) {
  return {
      "Input and resources",
      {file_flag("rhs",
                 "the labels, a line for each row or as Matrix Market; several columns are several "
                 "targets",
                 input.rhs),
       file_flag("weights", "a weight for each row, as one such column", input.weights),
       file_flag("offset", "a number to add to each row's x.w + c, as one such column",
                 input.offsets),
       {"delimiter", "CHAR",
        "what separates a table's cells, or the word tab (default: from its header)",
        [&input](const std::string& text) {
          input.options.delimiter = parse_character("delimiter", text);
        }},
       {"decimal", "CHAR", "a table's decimal mark, . or , (default: from its numbers)",
        [&input](const std::string& text) {
          input.options.decimal = parse_character("decimal", text);
        }},
       number_flag("threads", "N", "threads to use; 0 means all", input.options.threads),
       {"memory-limit", "SIZE", "the memory budget, such as 500M or 8G (default: the machine's)",
        [&input](const std::string& text) { input.options.memory_limit = parse_size(text); }},
       switch_flag("quiet", "print only warnings and errors to standard error", input.quiet)}};
}

void warn(std::string_view message) {
  std::cerr << concat("aarbcd: warning: ", message, "\n");
}

void warn_of_all(const std::vector<std::string>& messages) {
  for (const std::string& message : messages) warn(message);
}

Table load_table(const Input& input, const Formula& formula, double& seconds) {
  return load_table(
      [&] {
        return input.ranks.is_launched()
                   ? read_shard(input.ranks, input.data_paths(), formula, input.options)
                   : read_table(input.data, formula, input.options);
      },
      seconds);
}

Loaded as_loaded(Encoded encoded, double seconds) {
  warn_of_all(encoded.warnings);
  const Index columns = std::ssize(encoded.data.features);
  return {std::move(encoded), columns, {}, seconds};
}

void require_no_row_files(const Input& input) {
  if (!input.rhs.empty() || !input.weights.empty() || !input.offsets.empty()) {
    throw OptionError(
        "--rhs, --weights and --offset cannot go with a table; its own columns serve, through "
        "--target, --weight-column and --offset-column when it is fitted");
  }
}

std::vector<std::filesystem::path> Input::data_paths() const {
  std::vector<std::filesystem::path> paths{data};
  paths.insert(paths.end(), further_data.begin(), further_data.end());
  return paths;
}

std::vector<std::string> Input::files() const {
  std::vector<std::string> names{data, rhs, weights, offsets};
  std::ranges::copy(part_files(data_paths()), std::back_inserter(names));
  return names;
}

Index Loaded::bytes() const {
  const auto total = [](const auto&... arrays) { return (std::span(arrays).size_bytes() + ...); };
  return static_cast<Index>(total(data.features, data.offsets, data.row_indices, data.values,
                                  data.labels, data.set_members, data.set_offsets, weights,
                                  offsets));
}

void release_freed_memory() {
#ifdef __GLIBC__
  malloc_trim(0);
#endif
}

Loaded load(const Input& input, Multilabel multilabel) {
  const auto start = std::chrono::steady_clock::now();
  CsvOptions options = input.options;
  options.multilabel = multilabel;
  Loaded loaded;
  const Ranks& ranks = input.ranks;
  Shard shard;
  if (ranks.is_launched()) {
    shard = read_shard(ranks, input.data_paths(), input.options, input.rhs.empty());
  } else {
    shard.data = read_data(input.data, options);
    shard.rows = {0, shard.all_rows = shard.data.rows};
    shard.all_nonzeros = std::ssize(shard.data.values);
  }
  loaded.data = std::move(shard.data);
  loaded.columns = std::ssize(loaded.data.features);
  loaded.first_row = shard.rows.begin;
  loaded.used_rows = shard.all_rows;
  loaded.nonzeros = shard.all_nonzeros;
  warn_of_all(loaded.data.warnings);
  const auto read = [&](const std::string& name, std::string_view what, double least) {
    TextFile file(name, MemoryBudget(options.memory_limit));
    return read_columns(file, shard.all_rows, shard.rows, what, least, what != "label");
  };
  const auto read_all = [&] {
    constexpr double kAny = -std::numeric_limits<double>::infinity();
    if (!input.rhs.empty()) {
      loaded.data.labels = read(input.rhs, "label", kAny);
      loaded.data.set_offsets = {};
    }
    if (!input.weights.empty()) loaded.weights = read(input.weights, "weight", 0);
    if (!input.offsets.empty()) loaded.offsets = read(input.offsets, "offset", kAny);
  };
  if (!(input.rhs + input.weights + input.offsets).empty()) ranks.together(read_all);
  release_freed_memory();
  loaded.seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
  return loaded;
}

void check_outputs(const std::vector<std::string>& outputs,
                   const std::vector<std::string>& inputs) {
  std::vector<std::string> taken = inputs;
  for (const std::string& output : outputs) {
    if (output.empty() || output == "-") continue;
    for (const std::string& other : taken) {
      if (!other.empty() && is_same_file(output, other)) {
        throw Error(concat(output, ": refusing to overwrite it: this run also uses it as ",
                           other == "-" ? "standard input" : other));
      }
    }
    AtomicFile::check_writable(output);
    taken.push_back(output);
  }
}

void write_output(const std::string& name, const std::function<void(std::ostream&)>& write) {
  if (name.empty() || name == "-") {
    write(std::cout);
    if (!std::cout.flush()) throw Error("cannot write to standard output");
    return;
  }
  AtomicFile file(name);
  write(file.stream());
  file.commit();
}

void write_output(const Ranks& ranks, const std::string& name,
                  const std::function<void(std::ostream&)>& write) {
  if (!ranks.are_several() || name.empty() || name == "-") return write_output(name, write);
  std::optional<AtomicFile> file;
  ranks.together([&] {
    if (ranks.is_first()) file.emplace(name);
  });
  std::ostream dropped(nullptr);
  write(file ? file->stream() : dropped);
  ranks.together([&] {
    if (file) file->commit();
  });
}

void check_outputs(const Ranks& ranks, const std::vector<std::string>& outputs,
                   const std::vector<std::string>& inputs) {
  ranks.together([&] {
    if (ranks.is_first()) check_outputs(outputs, inputs);
  });
}

}  // namespace aarbcd::cli
