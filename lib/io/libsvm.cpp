// Reads a block of text at a time, so that memory follows the entries and not the text, and
// parses its pieces in parallel.
#include <algorithm>
#include <optional>
#include <string_view>
#include <utility>
#include <vector>

#include "io/libsvm_rows.hpp"
#include "io/readers.hpp"
#include "support/text.hpp"

namespace aarbcd {
namespace {

constexpr std::size_t kPieceSize = 1U << 21U;
// Parsing a block takes about four times its size, which must stay small beside the budget.
constexpr double kBlockShareOfBudget = 1.0 / 256;
constexpr double kPeakBytesPerEntry = 24;  // in its chunk and in its column
constexpr double kPeakBytesPerRow = 24;

/// Takes the pieces in order, and applies the rules that span them.
class Collector {
 public:
  /// It goes on from the rows of earlier files.
  Collector(const TextFile& file, Multilabel multilabel, LibsvmRows& earlier)
      : file_(file), multilabel_(multilabel), found_(earlier) {}

  [[nodiscard]] Index line() const { return line_; }

  void add(ParsedRows rows) {
    note(labelled_, rows.first_labelled);
    note(unlabelled_, rows.first_unlabelled);
    note(blank_, rows.first_blank);
    note(repeat_, rows.first_repeat);
    note(list_, rows.first_list);
    // Where sets may come, a row without a label is a fault only if the file proves to have none.
    const Index mixed =
        multilabel_ == Multilabel::never && is_mixed() ? std::max(labelled_, unlabelled_) : 0;
    if (rows.error && (mixed == 0 || line_ + rows.error->line <= mixed)) {
      file_.fail(line_ + rows.error->line, rows.error->what());
    }
    if (mixed > 0) fail_as_mixed();
    for (const Index size : rows.set_sizes) set_offsets_.push_back(set_offsets_.back() + size);
    repeating_rows_ += rows.repeating_rows;
    found_.rows += std::ssize(rows.chunk.row_ends);
    found_.bytes += kPeakBytesPerEntry * static_cast<double>(rows.chunk.values.size()) +
                    kPeakBytesPerRow * static_cast<double>(rows.chunk.row_ends.size());
    if (found_.rows > kMaxDimension)
      file_.fail(line_, concat("there are more rows than the limit of ", kMaxDimension));
    file_.require_memory(line_, found_.bytes, "reading the data");
    line_ += rows.lines;
    if (!rows.chunk.row_ends.empty()) found_.chunks.push_back(std::move(rows.chunk));
  }

  void finish() {
    const bool has_sets = list_ > 0 || (multilabel_ == Multilabel::always && labelled_ > 0);
    if (is_mixed() && !has_sets) fail_as_mixed();
    if (list_ > 0 && std::ranges::all_of(found_.chunks,
                                         [](const RowChunk& each) { return each.values.empty(); }))
      file_.fail(list_, concat("this looks like CSV", kIfTable));
    if (has_sets) found_.set_offsets = std::move(set_offsets_);
    if (unlabelled_ > 0 && found_.unlabelled.empty())
      found_.unlabelled = concat(file_.name(), ":", file_.in_file(unlabelled_));
    if (repeat_ > 0)
      found_.warnings.push_back(repeat_warning(file_, file_.in_file(repeat_), repeating_rows_));
    if (unlabelled_ > 0 && blank_ > 0) {
      found_.warnings.push_back(
          concat(file_.name(), ":", file_.in_file(blank_),
                 ": a blank line is not a row; write 0:0 for a row of zeros"));
    }
  }

 private:
  [[nodiscard]] bool is_mixed() const { return labelled_ > 0 && unlabelled_ > 0; }
  [[noreturn]] void fail_as_mixed() const {
    file_.fail(unlabelled_, concat("the row has no label, but the row on line ",
                                   file_.in_file(labelled_), " has one"));
  }
  void note(Index& first, std::optional<Index> in_piece) const {
    if (first == 0 && in_piece) first = line_ + *in_piece;
  }

  const TextFile& file_;
  Multilabel multilabel_;
  LibsvmRows& found_;
  std::vector<Index> set_offsets_ = {0};
  Index line_ = 1;
  Index repeating_rows_ = 0;
  // The first line of each kind, or 0.
  Index labelled_ = 0;
  Index unlabelled_ = 0;
  Index list_ = 0;
  Index blank_ = 0;
  Index repeat_ = 0;
};

}  // namespace

Dataset LibsvmRows::assemble(const Team& team) {
  Dataset data = assemble_columns(std::move(chunks), team);
  if (!set_offsets.empty()) data.set_members = std::exchange(data.labels, {});
  data.set_offsets = std::move(set_offsets);
  data.warnings = std::move(warnings);
  return data;
}

Dataset read_libsvm(TextFile& file, const Team& team, Multilabel multilabel) {
  LibsvmRows rows;
  rows.read(file, team, multilabel);
  if (rows.rows == 0) file.fail(1, "the file is empty: it has no rows of data");
  return rows.assemble(team);
}

void LibsvmRows::read(TextFile& file, const Team& team, Multilabel multilabel) {
  Collector collector(file, multilabel, *this);
  std::vector<RowParser> parsers(team.size(), RowParser(multilabel != Multilabel::never));
  std::vector<ParsedRows> parsed(team.size());
  constexpr std::size_t kFirstSize = kPieceSize / 64;
  const auto affordable = static_cast<std::size_t>(std::min(
      kBlockShareOfBudget * file.budget().bytes(), static_cast<double>(kPieceSize * team.size())));
  for (std::size_t size = kFirstSize;; size = std::max(kFirstSize, affordable)) {
    const std::string_view block = file.next_block(size, collector.line());
    if (block.empty()) return collector.finish();
    const std::vector<std::string_view> pieces = split_at_lines(block, team.size());
    team.run(
        [&](int part) {
          RowParser parser = std::move(parsers[part]);  // neighbours would share its cache line
          parsed[part] = parser.parse(pieces[part]);
          parsers[part] = std::move(parser);
        },
        std::ssize(block));
    for (ParsedRows& each : parsed) collector.add(std::move(each));
  }
}

}  // namespace aarbcd
