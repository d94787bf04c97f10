#include <string>
#include <utility>
#include <vector>

#include "binding.hpp"
#include "io/encoding_file.hpp"
#include "table/formula.hpp"
#include "table/table_fit.hpp"

namespace aarbcd::python {
namespace {

void bind_formula(nb::module_& module) {
  nb::class_<Formula>(module, "Formula")
      .def(nb::init<>())
      .def_rw("targets", &Formula::targets)
      .def_rw("features", &Formula::features)
      .def_rw("categorical", &Formula::categorical)
      .def_rw("absorb", &Formula::absorb)
      .def_rw("text", &Formula::text)
      .def_rw("clusters", &Formula::clusters)
      .def_rw("weight", &Formula::weight)
      .def_rw("offset", &Formula::offset)
      .def_rw("missing_marks", &Formula::missing_marks)
      .def_rw("penalty_factors", &Formula::penalty_factors)
      .def_rw("group_weights", &Formula::group_weights)
      .def_rw("lower_bounds", &Formula::lower_bounds)
      .def_rw("upper_bounds", &Formula::upper_bounds)
      .def_rw("missing_is_level", &Formula::missing_is_level);
}

void bind_encoding(nb::module_& module) {
  nb::class_<Encoding>(module, "Encoding")
      .def(nb::init<>())
      .def_rw("targets", &Encoding::targets)
      .def_ro("offset", &Encoding::offset)
      .def_rw("class_names", &Encoding::class_names)
      .def("copy", [](const Encoding& self) { return self; })
      .def("take", [](Encoding& self) { return std::exchange(self, {}); })
      .def_prop_ro("width",
                   [](const Encoding& self) {
                     Index columns = 0;
                     for (const Term& term : self.terms) columns += term.columns();
                     return columns;
                   })
      .def("columns", inputs_of)
      .def("terms",
           [](const Encoding& self) {
             std::vector<std::string> names;
             names.reserve(self.terms.size());
             for (const Term& term : self.terms) names.push_back(term.name);
             return names;
           })
      .def("names",
           [](const Encoding& self) {
             nb::list names;
             for (const Term& term : self.terms) {
               const nb::object name = nb::cast(term.name);
               for (Index c = 0; c < term.columns(); ++c)
                 names.append(nb::make_tuple(name, term.level(c)));
             }
             return names;
           })
      .def("__getstate__", [](const Encoding& self) { return text_of(self); })
      .def("__setstate__", [](Encoding& self, const std::string& state) {
        const std::string text = "encoding\n" + state;
        TextFile file("the pickle", text, MemoryBudget(0));
        new (&self) Encoding(LineReader::read(file, [&](LineReader& lines) {
          lines.next();
          lines.token();
          const auto has = [&](const char* key) {
            return state.find(key) != std::string::npos ? 1 : 0;
          };
          return read_encoding(lines, 5 + has("\nown_marks ") + has("\ncomputed "));
        }));
      });
}

}  // namespace

void bind_tables(nb::module_& module) {
  bind_formula(module);
  bind_encoding(module);
  bind_frames(module);
  nb::class_<TableReport>(module, "TableReport")
      .def_ro("dropped_rows", &TableReport::dropped_rows)
      .def_ro("separated_rows", &TableReport::separated_rows)
      .def_ro("missing_cells", &TableReport::missing_cells)
      .def_ro("total_weight", &TableReport::total_weight)
      .def_ro("warnings", &TableReport::warnings);
  nb::class_<Encoded, TableReport> encoded(module, "Encoded");
  encoded.def_ro("encoding", &Encoded::encoding).def_rw("data", &Encoded::data);

  def_array(encoded, "offsets", &Encoded::offsets);
  def_array(encoded, "rows", &Encoded::rows);

  nb::class_<TableFit>(module, "TableFit")
      .def(
          "__init__",
          [](TableFit* self, const Table& table, const Formula& formula, const Options& options,
             std::vector<double> classes) {
            without_gil([&] {
              new (self) TableFit(table, formula, interruptible(options), std::move(classes));
            });
          },
          nb::keep_alive<1, 2>())
      .def_prop_ro("report", [](const TableFit& self) { return self.report(); })
      .def_prop_ro("encoding", &TableFit::encoding)
      .def(
          "fit",
          [](TableFit& self, const Options& options, const Model* start) -> Result {
            return self.fit(Strength::of(options), start, true);
          },
          "options"_a, "start"_a.none(), WithoutGil())
      .def(
          "fit_path",
          [](TableFit& self, const Options& held, PathOptions path, nb::handle on_fit) {
            path.on_fit = counter_of(on_fit);
            PathRows rows;
            return rows.release(without_gil([&] {
              return self.fit_path(Strength::of(held), path, [&](PathPoint& point, Index points) {
                rows.take(point, points);
              });
            }));
          },
          "held"_a, "grid"_a, "on_fit"_a.none())
      .def(
          "cross_validate",
          [](TableFit& self, const Options& held, const PathOptions& path,
             const ValidationOptions& folds, nb::handle on_fit, nb::handle scorer) {
            return without_gil([&] {
              return self.cross_validate(Strength::of(held),
                                         validation_of(folds, path, on_fit, scorer));
            });
          },
          "held"_a, "grid"_a, "folds"_a, "on_fit"_a.none(), "scorer"_a.none());
  module.def(
      "encode_for_model",
      [](const Table& table, const Model& model) { return encode(table, model); }, WithoutGil());
}

}  // namespace aarbcd::python
