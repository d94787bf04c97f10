// The files that the commands read and write.
#pragma once

#include <chrono>
#include <filesystem>
#include <functional>
#include <ostream>
#include <string>
#include <string_view>
#include <vector>

#include "aarbcd/table.hpp"
#include "command.hpp"

namespace aarbcd::cli {

/// A data file, with the files and limits that go with it.
struct Input {
  std::string data;
  std::string rhs;
  std::string weights;
  std::string offsets;
  CsvOptions options;
  bool quiet = false;
  Ranks ranks;
  std::vector<std::string> further_data;  ///< under MPI

  /// Under MPI it may be repeated.
  Operand operand() { return {"DATA", &data, ranks.is_launched() ? &further_data : nullptr}; }
  [[nodiscard]] std::vector<std::filesystem::path> data_paths() const;
  [[nodiscard]] std::vector<std::string> files() const;
};

/// A data file in memory. Only a table has an encoding, options and counts of rows.
struct Loaded : Encoded {
  Index columns = 0;
  std::vector<FeatureBounds> bounds = {};
  double seconds = 0;
  Index first_row = 0;  ///< the place of this rank's rows among all

  [[nodiscard]] Index bytes() const;
  [[nodiscard]] bool has_labels() const {
    return data.rows == 0 || !data.labels.empty() || !data.set_offsets.empty();
  }
  [[nodiscard]] Labels labels() const {
    Labels found =
        data.set_offsets.empty()
            ? Labels::several(data.labels, data.rows > 0 ? std::ssize(data.labels) / data.rows : 1)
            : Labels::sets(data.set_members, data.set_offsets);
    found.names = encoding.class_names;
    return found;
  }
};

void warn_of_all(const std::vector<std::string>& messages);

FlagGroup input_flags(Input& input);
/// Reads everything, or under MPI this rank's rows, and prints the reader's warnings.
Loaded load(const Input& input, Multilabel multilabel);
/// Returns a reader's freed chunks to the system, or they would stay beside the solver's arrays.
void release_freed_memory();
/// Runs read(), which gives a Table, prints its warnings, and says how long that took.
template <class Read>
Table load_table(const Read& read, double& seconds) {
  const auto start = std::chrono::steady_clock::now();
  Table table = read();
  release_freed_memory();
  seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
  warn_of_all(table.warnings);
  return table;
}
/// The same for the input's table, or under MPI for this rank's share of it.
Table load_table(const Input& input, const Formula& formula, double& seconds);
/// Prints its warnings.
Loaded as_loaded(Encoded encoded, double seconds);
/// Refuses the files that go with a matrix's rows.
void require_no_row_files(const Input& input);
void warn(std::string_view message);

/// Calls work(), and names the file in any Error about its content.
template <class Work>
auto about_file(const std::string& name, const Work& work) {
  try {
    return work();
  } catch (const OptionError&) {
    throw;
  } catch (const Error& error) {
    std::string_view cause = error.what();
    if (cause.starts_with("rank ")) cause.remove_prefix(cause.find(": ") + 2);
    if (cause.starts_with(name == "-" ? "standard input:" : name + ":") ||
        cause.starts_with((std::filesystem::path(name) / "").string()))
      throw;
    throw Error(name + ": " + error.what());
  }
}

/// Refuses outputs that cannot be written, or that name an input or each other. Empty names are
/// passed over.
void check_outputs(const std::vector<std::string>& outputs, const std::vector<std::string>& inputs);
/// Writes a file atomically, or standard output if the name is empty or "-".
void write_output(const std::string& name, const std::function<void(std::ostream&)>& write);
/// The same on the first rank alone. A failure is every rank's. `write` runs on all of them, so it
/// may make their calls, but the others' text is dropped.
void write_output(const Ranks& ranks, const std::string& name,
                  const std::function<void(std::ostream&)>& write);
void check_outputs(const Ranks& ranks, const std::vector<std::string>& outputs,
                   const std::vector<std::string>& inputs);

}  // namespace aarbcd::cli
