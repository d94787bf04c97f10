// Takes a data frame's columns as Arrow arrays: from the capsule of a stream, or from NumPy arrays
// that have Arrow's layout.
#include <algorithm>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "binding.hpp"
#include "io/arrow.hpp"
#include "io/arrow_cells.hpp"
#include "table/columns.hpp"

namespace aarbcd::python {
namespace {

using Bytes = Array<std::uint8_t>;

ArrowArrayStream* stream_in(const nb::capsule& capsule) {
  void* stream = PyCapsule_GetPointer(capsule.ptr(), "arrow_array_stream");
  if (stream == nullptr) throw nb::python_error();
  return static_cast<ArrowArrayStream*>(stream);
}

ArrowColumn column_of_array(std::string format, Index rows, const Bytes& values,
                            const std::optional<Bytes>& validity) {
  return {.format = std::move(format),
          .chunks = {{rows, 0, {validity ? validity->data() : nullptr, values.data()}}},
          .owner = std::make_shared<std::pair<Bytes, std::optional<Bytes>>>(values, validity)};
}

ArrowColumn column_of_texts(const std::vector<std::string_view>& texts) {
  const auto owner =
      std::make_shared<std::pair<std::vector<Index>, std::string>>(std::vector<Index>{0}, "");
  auto& [offsets, bytes] = *owner;
  for (const std::string_view text : texts) offsets.push_back(std::ssize(bytes.append(text)));
  return {.format = "U",
          .chunks = {{std::ssize(texts), 0, {nullptr, offsets.data(), bytes.data()}}},
          .owner = owner};
}

/// `values` must have one chunk, or none if it is empty.
ArrowColumn with_dictionary(ArrowColumn places, const ArrowColumn& values, bool is_category,
                            bool are_numbers) {
  if (values.chunks.size() > 1) throw Error("the categories are in several Arrow chunks");
  const auto dictionary =
      std::make_shared<ArrowChunk>(values.chunks.empty() ? ArrowChunk() : values.chunks[0]);
  for (ArrowChunk& chunk : places.chunks) chunk.dictionary = dictionary;
  places.dictionary_format = values.format;
  places.extension = values.extension;
  places.owner = std::make_shared<std::vector<std::shared_ptr<const void>>>(
      std::vector{places.owner, values.owner});
  places.source = are_numbers ? TextSource::numbers : TextSource::frame;
  if (is_category) places.source = TextSource::category;
  return places;
}

/// Each run of neighbouring rows becomes a chunk, so nothing is copied.
ArrowColumn take_rows(const ArrowColumn& column, const Array<Index>& rows) {
  std::vector<Index> starts{0};
  for (const ArrowChunk& chunk : column.chunks) starts.push_back(starts.back() + chunk.length);
  ArrowColumn taken = column;
  taken.chunks.clear();
  Index next = -1;  // the row that would lengthen the last run
  for (const Index row : span_of(rows)) {
    if (row < 0 || row >= starts.back()) throw nb::index_error("a row lies outside the table");
    const Index k = std::ranges::upper_bound(starts, row) - starts.begin() - 1;
    if (std::exchange(next, row + 1) != row || row == starts[k])
      taken.chunks.push_back(column.chunks[k].slice(row - starts[k], 0));
    ++taken.chunks.back().length;
  }
  return taken;
}

bool is_plain_number(const ArrowColumn& column) {
  const std::optional<ArrowCells> cells = ArrowCells::of(column.format);
  return cells && column.dictionary_format.empty() && cells->kind() <= ArrowCells::Kind::real;
}

auto numbers_in(const ArrowColumn& column, Index rows,
                const std::optional<std::vector<std::string>>& marks) {
  const Table table = table_of({rows, {column}}, {{{Role::value}}, MissingMarks(marks)}, Team(1));
  const Numbers numbers = numbers_of(table, table.columns[0]);
  return to_numpy(std::vector<double>(numbers.view.begin(), numbers.view.end()));
}

template <class Uses>
void def_for(nb::module_& module) {
  module.def("columns_used", [](std::vector<std::string> names, const Uses& uses) {
    Table table;
    for (std::string& name : names) table.columns.push_back({std::move(name)});
    std::vector<bool> are_used;
    for (const ColumnUse& use : use_of(table, uses).columns)
      are_used.push_back(use.role != Role::unused);
    return are_used;
  });
  module.def("make_table",
             [](Index rows, std::vector<ArrowColumn> columns, const Uses& uses, int threads) {
               const ArrowFrame frame{rows, std::move(columns)};
               return without_gil(
                   [&] { return table_of(frame, use_of(names_of(frame), uses), Team(threads)); });
             });
}

}  // namespace

void bind_frames(nb::module_& module) {
  nb::class_<ArrowColumn>(module, "Column")
      .def(nb::init<>())
      .def_rw("name", &ArrowColumn::name)
      .def_rw("takes_marks", &ArrowColumn::takes_marks)
      .def_static("of_array", column_of_array, "format"_a, "rows"_a, "values"_a,
                  "validity"_a.none())
      .def_static("of_texts", column_of_texts)
      .def_static("of_stream",
                  [](const nb::capsule& stream) {
                    return read_stream(stream_in(stream), true).columns.front();
                  })
      .def("with_dictionary", with_dictionary)
      .def("take", take_rows)
      .def("numbers", numbers_in, "rows"_a, "marks"_a = nb::none())
      .def_prop_ro("is_plain_number", is_plain_number);
  module.def("read_stream", [](const nb::capsule& capsule) {
    ArrowArrayStream* stream = stream_in(capsule);
    ArrowFrame frame = without_gil([&] { return read_stream(stream); });
    return std::pair(frame.rows, std::move(frame.columns));
  });
  nb::class_<Table>(module, "Table").def_ro("warnings", &Table::warnings);
  def_for<Formula>(module);
  def_for<Encoding>(module);
}

}  // namespace aarbcd::python
