// A table from one file, or from the parts of one, in one process or on several ranks.
#include <algorithm>
#include <exception>
#include <filesystem>
#include <numeric>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>
#include <vector>

#include "io/csv_reader.hpp"
#include "io/readers.hpp"
#include "io/shards.hpp"
#include "table/share_rows.hpp"

namespace aarbcd {
namespace {

bool is_folder(const std::filesystem::path& path) {
  std::error_code ignored;
  return path != "-" && std::filesystem::is_directory(path, ignored);
}

Table finish_alone(CsvReader& reader, const std::string& name) {
  Index first_row = 0;
  return reader.finish(name, {}, first_row);
}

template <class Uses>
Table read_csv_file(const std::filesystem::path& path, const Uses& uses,
                    const CsvOptions& options) {
  const bool has_parts = is_folder(path);
  CsvReader reader(options, uses);
  std::string name = path.string();
  for (const std::filesystem::path& part : has_parts ? part_files({&path, 1}) : std::vector{path}) {
    TextFile file(part, MemoryBudget(options.memory_limit));
    if (reader.open(file, has_parts)) reader.read_rows();
    if (!has_parts) name = file.name();
  }
  return finish_alone(reader, name);
}

/// One rank's attempt at its portions, on a guess at how the text before them ends.
struct Attempt {
  CsvJoint start = {};
  CsvJoint end = {};
  std::exception_ptr failure = {};
  Index lines_before = 0;  ///< in a file of which it has the first share
  Index lines = 0;         ///< in a share of a file
};

// Every rank takes the header from the first part that has one.
void read_portions(const SharedFiles& shared, bool has_parts, const MemoryBudget& budget,
                   CsvReader& reader, Attempt& attempt) {
  for (const std::filesystem::path& path : shared.files) {
    TextFile file(path, budget);
    if (reader.open(file, has_parts)) break;
  }
  reader.set_quoting(attempt.start.quoting);
  attempt.end = attempt.start;
  for (const auto [k, part, parts] : shared.portions) {
    TextFile file(shared.files[k], budget);
    const std::optional<Index> header_bytes = reader.open(file, has_parts);
    if (!header_bytes) continue;
    if (parts == 1) {
      reader.read_rows();
    } else {
      TextFile share(shared.files[k], budget, part, parts, *header_bytes);
      reader.switch_to(share, attempt.start, part + 1 == parts);
      attempt.lines = reader.read_rows() - 1;
      if (part == 0) attempt.lines_before = share.in_file(0);
    }
    attempt.end = reader.joint();
  }
}

/// Gives the attempt the end of the one before it. Returns whether any rank must read again, or
/// throws the first failure that did not come from a wrong guess.
bool join_attempts(const Ranks& ranks, Attempt& own, bool& is_right) {
  struct Told {
    bool has_failed;
    CsvJoint start;
    CsvJoint end;
  };
  std::vector<Told> all;
  for (const std::string& each :
       ranks.gather(packed(own.failure != nullptr, own.start.quoting, own.start.unfinished,
                           own.end.quoting, own.end.unfinished))) {
    std::string_view parcel = each;
    auto& [has_failed, start, end] = all.emplace_back();
    unpack(parcel, has_failed, start.quoting, start.unfinished, end.quoting, end.unfinished);
  }
  const auto follows = [&](int r) { return r == 0 || all[r].start == all[r - 1].end; };
  int sound = 0;  // the ranks whose attempts stand
  while (sound < ranks.size() && follows(sound) && !all[sound].has_failed) ++sound;
  if (sound == ranks.size()) return false;
  if (follows(sound))
    ranks.together([&] {
      // A fault that is not in its rows, such as one in the header, is met by all.
      if (own.failure && (ranks.rank() == sound || sound == 0)) std::rethrow_exception(own.failure);
    });
  is_right = follows(ranks.rank()) || all[ranks.rank() - 1].has_failed;
  if (!is_right) own = {all[ranks.rank() - 1].end};
  return true;
}

}  // namespace

Table read_table(TextFile& file, const Formula& formula, const CsvOptions& options) {
  CsvReader reader(options, formula);
  reader.open(file, false);
  reader.read_rows();
  return finish_alone(reader, file.name());
}

Table read_table(const std::filesystem::path& path, const Formula& formula,
                 const CsvOptions& options) {
  return read_csv_file(path, formula, options);
}

Table read_table(const std::filesystem::path& path, const Model& model, const CsvOptions& options) {
  if (model.encoding.empty()) throw OptionError("the model was not fitted to a table");
  return read_csv_file(path, model.encoding, options);
}

// As the threads do with their pieces, each rank takes its share to start at a record, and reads it
// again if it did not.
Table read_shard(const Ranks& ranks, std::span<const std::filesystem::path> paths,
                 const Formula& formula, const CsvOptions& options) {
  const SharedFiles shared = share_files(ranks, paths, options.threads);
  const bool has_parts = paths.size() > 1 || is_folder(paths.front());
  CsvOptions own = options;
  own.threads = shared.threads;
  own.keep.clear();
  std::optional<CsvReader> reader;
  Attempt attempt;
  bool is_right = false;
  do {
    if (is_right) continue;
    try {
      read_portions(shared, has_parts, MemoryBudget(options.memory_limit),
                    reader.emplace(own, formula), attempt);
    } catch (const Error&) {
      attempt.failure = std::current_exception();
    }
  } while (join_attempts(ranks, attempt, is_right));

  const std::vector<Index> lines =
      ranks.concatenate(std::vector{attempt.lines_before + attempt.lines});
  const int part = shared.portions.empty() ? 0 : shared.portions.front().part;
  reader->shift_lines(std::reduce(lines.begin() + ranks.rank() - part, lines.begin() + ranks.rank(),
                                  attempt.lines_before));
  Index first_row = 0;
  Table table = reader->finish(paths.front().string(), ranks, first_row);
  reader.reset();
  share_rows(ranks, first_row, formula, table);
  return table;
}

}  // namespace aarbcd
