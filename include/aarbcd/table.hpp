// Fits on named columns. docs/tables.md has the rules.
#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "aarbcd/data.hpp"
#include "aarbcd/fit.hpp"
#include "aarbcd/validation.hpp"

struct ArrowArrayStream;  // of the Arrow C stream interface

namespace aarbcd {

/// It has one of `numbers`, `integers` and `codes`, with a cell for each row. They are not copied.
struct TableColumn {
  std::string name = {};
  std::span<const double> numbers = {};  ///< NaN is missing
  std::span<const std::int64_t> integers = {};
  std::span<const std::int32_t> codes = {};  ///< places in `levels`; a negative one is missing
  std::vector<std::string> levels = {};
  /// Whether its text is known to be categorical, even if most of it looks like numbers.
  bool categorical = false;
  std::shared_ptr<const void> owner = {};  ///< of its cells, if the table is to keep them alive
  /// Unspecified means real for `numbers`, integer for `integers` and text for `codes`. With any
  /// other type, `levels` spell the values of coded cells.
  ColumnType type = ColumnType::unspecified;
  std::span<const std::uint8_t> missing =
      {};  ///< if it is not empty, nonzero for each missing cell
};

struct TableShare;

struct Table {
  Index rows = 0;
  std::vector<TableColumn> columns = {};
  /// For messages: the file, and pairs of a row and its line wherever that is not the next line.
  std::string file = {};
  std::vector<std::pair<Index, Index>> lines = {};
  std::vector<std::string> warnings = {};
  /// If `file` is a folder: the first row of each of its parts, and that part's name.
  std::vector<std::pair<Index, std::string>> parts = {};
  char decimal = 0;  ///< the decimal mark, if its numbers had commas or it is a comma
  std::vector<TableColumn> kept = {};  ///< the text of the columns in CsvOptions::keep
  /// Set if it is one rank's rows of a larger table; see mpi.hpp.
  std::shared_ptr<const TableShare> share = {};
};

/// The part that each column plays. A term is a column's name, or several joined by colons.
struct Formula {
  std::vector<std::string> targets = {};
  /// Unset: every column that has no other part.
  std::optional<std::vector<std::string>> features = {};
  /// Columns whose numbers are levels.
  std::vector<std::string> categorical = {};
  /// Terms without a penalty, whose columns are all categorical. unit[year] also gives each unit a
  /// slope in the numeric column year, and unit[a,b] one in each.
  std::vector<std::string> absorb = {};
  std::string weight = {};
  std::string offset = {};
  std::string exposure = {};  ///< its logarithm is an offset
  /// A missing cell of a categorical column is a level, and does not drop its row.
  bool missing_is_level = false;
  /// Options::class_weights, by the text of each label.
  std::map<std::string, double> class_weights = {};
  /// The options' l1 and l2 stand beside the mean loss of the complete rows, and not its sum.
  bool scales_penalty = false;
  /// For cross-validation: rows with one level of this column are left out together.
  std::string group = {};
  /// The cells that the readers take as missing, beside empty ones. Unset: NA, \N and their like.
  std::optional<std::vector<std::string>> missing_marks = {};
  /// As in Options, for all the columns of each named term, which must not be absorbed.
  std::map<std::string, double> penalty_factors = {};
  std::map<std::string, double> lower_bounds = {};
  std::map<std::string, double> upper_bounds = {};
  /// In place of `features` and `absorb`: a formula such as "y ~ x + log(z) | unit + year", as in
  /// docs/formulas.md. `targets` then choose among those on its left, or stand for that side.
  std::string text = {};
  /// For regress: the columns by which errors are clustered; a^b crosses two.
  std::vector<std::string> clusters = {};
  /// Under Options::group_l1 each term that is not absorbed is a group. These are their weights.
  std::map<std::string, double> group_weights = {};
};

struct CsvOptions : ReadOptions {
  char delimiter = 0;  ///< 0: a comma, a semicolon, a tab or a bar, whichever the header has
  char decimal = 0;    ///< '.' or ','; 0: whichever the numbers show
  std::vector<std::string> keep = {};  ///< columns for Table::kept
};

/// Reads the columns that the formula or the model uses from a CSV or TSV file, plain or
/// compressed, or from a folder of its parts; "-" is standard input. An Error names the file, the
/// line and the cause.
AARBCD_API Table read_table(const std::filesystem::path& path, const Formula& formula,
                            const CsvOptions& options = {});
AARBCD_API Table read_table(const std::filesystem::path& path, const Model& model,
                            const CsvOptions& options = {});

/// The same from a stream of Arrow record batches, which it reads to the end and releases. The
/// table keeps alive the buffers that it can use as they lie.
AARBCD_API Table table_from_arrow(ArrowArrayStream* stream, const Formula& formula);
AARBCD_API Table table_from_arrow(ArrowArrayStream* stream, const Model& model);

/// What became of a table's rows.
struct TableReport {
  Index used_rows = 0;
  Index dropped_rows = 0;    ///< for a missing cell
  Index separated_rows = 0;  ///< whose loss would have fallen for ever
  Index nonzeros = 0;
  double total_weight = 0;  ///< of the complete rows, in a fit
  std::vector<std::string> warnings = {};
  /// Each column that is used and has missing cells, with their number.
  std::vector<std::pair<std::string, Index>> missing_cells = {};
};

struct TableResult : Result, TableReport {};

/// The model has its encoding. The options may not name single columns of the matrix, and their
/// bounds hold for the terms that are not absorbed. `start`, if given, is a model of another table
/// to go on from.
AARBCD_API TableResult fit(const Table& table, const Formula& formula, const Options& options = {},
                           const Model* start = nullptr);

struct TablePath : TableReport {
  Encoding encoding = {};  ///< whose columns the points' `features` count
  std::vector<PathPoint> points = {};
};

/// With Formula::scales_penalty, a given grid stands beside the mean loss too, and the results have
/// the values that stand beside its sum.
AARBCD_API TablePath fit_path(const Table& table, const Formula& formula,
                              const Options& options = {}, const PathOptions& path = {});

struct TableValidation : Validation, TableReport {};

/// Splits, groups and a scorer's rows count the table's rows, and the scorer's model is whole and
/// has its encoding. The grid is as for fit_path.
AARBCD_API TableValidation cross_validate(const Table& table, const Formula& formula,
                                          const Options& options = {},
                                          const ValidationOptions& validation = {});

/// The rows of a table that can be used, as a matrix.
struct Encoded : TableReport {
  Encoding encoding = {};
  Dataset data = {};  ///< with the labels, target after target
  std::vector<double> weights = {};
  std::vector<double> offsets = {};
  std::vector<Index> rows = {};  ///< each one's place in the table
  Options options = {};  ///< for a fit: those given, with the terms' penalty factors and bounds
  std::vector<Index> groups = {};  ///< for ValidationOptions; a row without a level is on its own
};

/// For the functions that take a matrix, which cannot tell absorbed terms from other unpenalised
/// columns. Give their models the encoding.
AARBCD_API Encoded encode(const Table& table, const Formula& formula, const Options& options = {});
/// For applying a model. It leaves out the rows with a missing cell, with an absorbed level that
/// the model lacks, or like those that were separated. If the table has the targets, a row without
/// one gets the weight 0.
AARBCD_API Encoded encode(const Table& table, const Model& model);

/// As for a matrix, with NaN for each row that `encode` leaves out.
AARBCD_API std::vector<double> predict(const Model& model, const Table& table);

}  // namespace aarbcd
