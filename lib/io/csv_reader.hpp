// Reads a block of text at a time, and parses its pieces in parallel. A piece is taken to start at
// a record. If the one before it proves to end within a quoted cell, it is read again.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "io/csv_piece.hpp"
#include "io/text_file.hpp"
#include "support/ranks.hpp"

namespace aarbcd {

/// What the text before some line leaves to the reader of the rest.
struct CsvJoint {
  Quoting quoting = Quoting::doubled;
  std::string unfinished = {};  ///< the lines of a record that goes on

  bool operator==(const CsvJoint&) const = default;
};

/// Reads one file, or the parts of one, into a table.
class CsvReader {
 public:
  /// `uses` is a Formula or an Encoding, which must outlive it. Throws if the options are invalid.
  template <class Uses>
  CsvReader(const CsvOptions& options, const Uses& uses)
      : CsvReader(options, names_in(uses),
                  [&uses](const Table& table) { return use_of(table, uses); }) {}

  /// Starts on a file, and passes over its header. A part may be empty, and need not repeat that.
  /// Returns the bytes before the rows, unless it is empty.
  std::optional<Index> open(TextFile& file, bool is_part);
  /// Goes on in a share of the same file's rows. Unless that `is_last`, a record may be unfinished.
  void switch_to(TextFile& share, const CsvJoint& joint, bool is_last);
  void set_quoting(Quoting quoting) { layout_.quoting = quoting; }
  /// Reads the rows, and returns the number of the line after them.
  Index read_rows();
  [[nodiscard]] CsvJoint joint() const { return {layout_.quoting, text_}; }
  /// For lines that were counted from the start of a share.
  void shift_lines(Index lines);

  /// The other ranks have read further rows. `first_row` gets the place of this rank's.
  Table finish(const std::string& name, const Ranks& ranks, Index& first_row);

 private:
  CsvReader(const CsvOptions& options, std::vector<std::string> wanted,
            std::function<TableUse(const Table&)> use_of);
  void fetch(std::size_t size);
  void warn(Index line, std::string_view message);
  CsvHeader wanted_header();
  void pass(const CsvHeader& header);
  void take_header(CsvHeader header);
  void pass_repeated_header();
  void choose_columns(TableUse use);
  [[nodiscard]] bool needs_witnesses() const;
  void add(CsvPiece piece);
  std::vector<CsvPiece> parse();
  std::vector<CsvPiece> parse_with_any_quoting();
  bool read_block();

  CsvOptions options_;
  std::vector<std::string> wanted_;
  std::function<TableUse(const Table&)> use_of_;
  Team team_;
  Table table_;
  CsvLayout layout_;
  std::string header_file_;
  TableUse use_;
  std::vector<CsvColumn> columns_;  // those that are used, and then those that are kept
  Index used_ = 0;
  std::vector<UnusedColumn> unused_;  // by the file's column
  std::vector<std::vector<std::string_view>> scratch_{static_cast<std::size_t>(team_.size())};
  TextFile* file_ = nullptr;
  std::string text_;
  Index passed_bytes_ = 0;
  Index line_ = 1;       // on which the text starts
  bool is_part_ = true;  // a folder may have no file at all
  bool is_last_ = true;
  bool has_ended_ = false;
  bool is_stuck_ = false;
  bool has_joined_rows_ = false;
};

}  // namespace aarbcd
