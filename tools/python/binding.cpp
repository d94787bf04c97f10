// Exposes the library to the Python package; aarbcd/_core.pyi describes the result.
#include "binding.hpp"

#include <omp.h>
#include <pthread.h>

#include <algorithm>
#include <filesystem>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "model/family.hpp"
#include "support/memory.hpp"

namespace aarbcd::python {
namespace {

using Reals = std::variant<Array<double>, Array<float>>;

/// Holds SciPy's or NumPy's arrays alive, and views them in place.
class Matrix {
 public:
  /// Compressed rows, or compressed columns.
  Matrix(Index length, const Indices& offsets, const Indices& indices, const Reals& values,
         bool by_rows)
      : offsets_(offsets),
        indices_(indices),
        values_(values),
        view_(std::visit(
            [&](const auto& starts, const auto& places, const auto& reals) -> MatrixView {
              const auto stored = static_cast<Index>(std::min(places.size(), reals.size()));
              if (starts.size() == 0 || starts(starts.size() - 1) > stored) {
                throw Error("the matrix's offsets run past its entries");
              }
              const Index lines = std::ssize(starts) - 1;
              if (by_rows)
                return CsrView(lines, length, starts.data(), places.data(), reals.data());
              return CscView(length, lines, starts.data(), places.data(), reals.data());
            },
            offsets, indices, values)) {}

  /// All values, row by row or column by column.
  Matrix(Index rows, Index columns, const Reals& values, bool by_rows)
      : values_(values),
        view_(std::visit(
            [&](const auto& reals) {
              if (std::ssize(reals) != rows * columns)
                throw Error("the array does not have that shape");
              return DenseView(rows, columns, reals.data(),
                               by_rows ? DenseView::Order::by_rows : DenseView::Order::by_columns);
            },
            values)) {}

  [[nodiscard]] const MatrixView& view() const { return view_; }

 private:
  Indices offsets_;
  Indices indices_;
  Reals values_;
  MatrixView view_;
};

/// Holds NumPy's arrays of labels alive.
struct HeldLabels {
  Array<double> values;
  Index targets;
  std::optional<Array<Index>> set_offsets;
  ByRow classes;
  std::vector<std::string> names = {};

  [[nodiscard]] Labels view() const {
    Labels labels = Labels::several(span_of(values), targets);
    if (set_offsets) labels.set_offsets = span_of(*set_offsets);
    labels.classes = span_of(classes);
    labels.names = names;
    return labels;
  }
};

/// The first epoch, and then one a second, on Python's standard error.
void show_progress(Options& options) {
  options.progress = [next = 0.0](const Progress& now) mutable {
    if (now.seconds < next) return true;
    next = now.seconds + 1;
    const nb::gil_scoped_acquire acquire;
    PySys_WriteStderr("aarbcd: epoch %g, %.3g s, objective %.10g\n", now.epochs, now.seconds,
                      now.objective);
    return true;
  };
}

void bind_types(nb::module_& module) {
  nb::class_<Matrix>(module, "Matrix")
      .def(nb::init<Index, Indices, Indices, Reals, bool>(), "length"_a, "offsets"_a.noconvert(),
           "indices"_a.noconvert(), "values"_a.noconvert(), "by_rows"_a)
      .def(nb::init<Index, Index, Reals, bool>(), "rows"_a, "columns"_a, "values"_a.noconvert(),
           "by_rows"_a);

  nb::class_<HeldLabels>(module, "Labels")
      .def(nb::init<Array<double>, Index, std::optional<Array<Index>>, ByRow>(), "values"_a,
           "targets"_a, "set_offsets"_a.none(), "classes"_a.none())
      .def_rw("classes", &HeldLabels::classes)
      .def_rw("names", &HeldLabels::names)
      .def_prop_ro(
          "values",
          [](const HeldLabels& self) {
            return to_numpy(
                std::vector<double>(self.values.data(), self.values.data() + self.values.size()));
          },
          nb::rv_policy::automatic);

  nb::class_<Options> options(module, "Options");
  options.def(nb::init<>())
      .def_rw("l2", &Options::l2)
      .def_rw("l1", &Options::l1)
      .def_rw("group_l1", &Options::group_l1)
      .def_rw("group_weights", &Options::group_weights)
      .def_rw("standardize", &Options::standardize)
      .def_rw("intercept", &Options::intercept)
      .def_rw("balance_classes", &Options::balance_classes)
      .def_rw("tol", &Options::tol)
      .def_rw("max_epochs", &Options::max_epochs)
      .def_rw("threads", &Options::threads)
      .def_rw("seed", &Options::seed)
      .def("show_progress", show_progress)
      .def("weigh_class",
           [](Options& self, double label, double weight) { self.class_weights[label] = weight; });
  for (const LossParameter& each : all_loss_parameters())
    options.def_rw(std::string(each.name).c_str(), each.option);
  def_array(options, "column_groups", &Options::column_groups);
  def_array(options, "quantiles", &Options::quantiles);
  def_array(options, "penalty_factors", &Options::penalty_factors);
  def_array(options, "lower_bounds", &Options::lower_bounds);
  def_array(options, "upper_bounds", &Options::upper_bounds);
  def_named(options, "form", &Options::form);
  def_named(options, "loss", &Options::loss);
  def_named(options, "method", &Options::method);

  nb::class_<Model> model(module, "Model");
  model.def(nb::init<>())
      .def_rw("l2", &Model::l2)
      .def_rw("l1", &Model::l1)
      .def_rw("group_l1", &Model::group_l1)
      .def_rw("bounded", &Model::bounded)
      .def_rw("encoding", &Model::encoding)
      .def_rw("multilabel", &Model::multilabel)
      .def_rw("huber_delta", &Model::huber_delta)
      .def_rw("needs_offsets", &Model::needs_offsets)
      .def("take_coefficients", [](Model& self) { return to_numpy(std::move(self.coefficients)); });
  def_named(model, "loss", &Model::loss);
  def_array(model, "parameters", &Model::parameters);
  def_array(model, "classes", &Model::classes);
  def_array(model, "features", &Model::features);
  def_array(model, "coefficients", &Model::coefficients);
  def_array(model, "intercepts", &Model::intercepts);

  nb::class_<RouteStage>(module, "RouteStage")
      .def_ro("solver", &RouteStage::solver)
      .def_ro("reason", &RouteStage::reason)
      .def_ro("epochs", &RouteStage::epochs)
      .def_ro("seconds", &RouteStage::seconds);
  nb::class_<Result> result(module, "Result");
  result.def_ro("model", &Result::model)
      .def_ro("method", &Result::method)
      .def_ro("objective", &Result::objective)
      .def_ro("gap", &Result::gap)
      .def_ro("error_estimate", &Result::error_estimate)
      .def_ro("epochs", &Result::epochs)
      .def_ro("route", &Result::route);
  def_named(result, "form", &Result::form);
  def_named(result, "status", &Result::status);
}

void bind_fitting(nb::module_& module) {
  nb::class_<Solver>(module, "Solver")
      .def(
          "__init__",
          [](Solver* self, const Matrix& matrix, const Options& options, const ByRow& weights,
             const ByRow& offsets) {
            new (self) Solver(without_gil([&] {
              return Solver(matrix.view(), interruptible(options), span_of(weights),
                            span_of(offsets));
            }));
          },
          "matrix"_a, "options"_a, "weights"_a.none(), "offsets"_a.none(), nb::keep_alive<1, 2>())
      .def(
          "solve",
          [](Solver& self, const HeldLabels& labels, const Model* start) {
            return start != nullptr ? self.solve(labels.view(), *start) : self.solve(labels.view());
          },
          "labels"_a, "start"_a.none(), WithoutGil());
}

void bind_grids(nb::module_& module) {
  nb::class_<PathOptions> grid(module, "Grid");
  grid.def(nb::init<>())
      .def_rw("size", &PathOptions::grid_size)
      .def_rw("ratio", &PathOptions::grid_ratio)
      .def_rw("l2_per_l1", &PathOptions::l2_per_l1)
      .def_rw("l1_per_group_l1", &PathOptions::l1_per_group_l1);
  def_array(grid, "values", &PathOptions::grid);
  def_named(grid, "searched", &PathOptions::searched);

  nb::class_<PathPoint, Result>(module, "PathPoint")
      .def_prop_ro("score_name", [](const PathPoint& self) { return self.score.name; })
      .def_prop_ro("score", [](const PathPoint& self) { return self.score.value; });
  module.def(
      "fit_path",
      [](const Matrix& matrix, const HeldLabels& labels, const Options& options,
         const ByRow& weights, const ByRow& offsets, PathOptions path, nb::handle on_fit) {
        path.on_fit = counter_of(on_fit);
        std::vector<PathPoint> points = without_gil([&] {
          return fit_path(matrix.view(), labels.view(), interruptible(options), path,
                          span_of(weights), span_of(offsets));
        });
        PathRows rows;
        for (PathPoint& point : points) rows.take(point, std::ssize(points));
        return rows.release(std::move(points));
      },
      "matrix"_a, "labels"_a, "options"_a, "weights"_a.none(), "offsets"_a.none(), "grid"_a,
      "on_fit"_a.none());

  nb::class_<ValidationOptions> splits(module, "Folds");
  def_array(splits, "groups", &ValidationOptions::groups);
  splits.def(nb::init<>())
      .def_rw("count", &ValidationOptions::folds)
      .def_rw("scales_penalty", &ValidationOptions::scales_penalty)
      .def("add_split",
           [](ValidationOptions& self, const Array<Index>& train, const Array<Index>& test) {
             self.splits.push_back({{train.data(), train.data() + train.size()},
                                    {test.data(), test.data() + test.size()}});
           });
  nb::class_<ValidationRow> row(module, "ValidationRow");
  row.def_ro("l1", &ValidationRow::l1)
      .def_ro("l2", &ValidationRow::l2)
      .def_ro("group_l1", &ValidationRow::group_l1)
      .def_ro("scores", &ValidationRow::scores);
  def_named(row, "status", &ValidationRow::status);
  nb::class_<Validation>(module, "Validation")
      .def_ro("score", &Validation::score)
      .def_ro("rows", &Validation::rows)
      .def_ro("is_at_edge", &Validation::is_at_edge)
      .def_ro("route", &Validation::route)
      .def_ro("unscored_rows", &Validation::unscored_rows);
  module.def(
      "cross_validate",
      [](const Matrix& matrix, const HeldLabels& labels, const Options& options,
         const ByRow& weights, const ByRow& offsets, const PathOptions& path,
         const ValidationOptions& folds, nb::handle on_fit, nb::handle scorer) {
        return without_gil([&] {
          return cross_validate(matrix.view(), labels.view(), interruptible(options),
                                validation_of(folds, path, on_fit, scorer), span_of(weights),
                                span_of(offsets));
        });
      },
      "matrix"_a, "labels"_a, "options"_a, "weights"_a.none(), "offsets"_a.none(), "grid"_a,
      "folds"_a, "on_fit"_a.none(), "scorer"_a.none());
}

void bind_data(nb::module_& module) {
  nb::class_<Dataset> data(module, "Dataset");
  data.def_ro("rows", &Dataset::rows)
      .def_ro("declared_columns", &Dataset::declared_columns)
      .def_ro("warnings", &Dataset::warnings)
      .def("take_entries", [](Dataset& self) {
        return nb::make_tuple(to_numpy(std::move(self.values)),
                              to_numpy(std::move(self.row_indices)),
                              to_numpy(std::move(self.offsets)));
      });
  def_array(data, "features", &Dataset::features);
  def_array(data, "labels", &Dataset::labels);
  def_array(data, "set_members", &Dataset::set_members);
  def_array(data, "set_offsets", &Dataset::set_offsets);
}

void bind_models_and_files(nb::module_& module) {
  const auto def_applied =
      [&](const char* title,
          std::vector<double> (*apply)(const Model&, const MatrixView&, std::span<const double>)) {
        module.def(
            title,
            [apply](const Model& model, const Matrix& matrix, const ByRow& offsets) {
              return to_numpy(
                  without_gil([&] { return apply(model, matrix.view(), span_of(offsets)); }));
            },
            "model"_a, "matrix"_a, "offsets"_a.none());
      };
  def_applied("decision_values", decision_values);
  def_applied("predict", predict);
  def_applied("probabilities", probabilities);
  module.def(
      "top_classes",
      [](const Model& model, const Matrix& matrix, const ByRow& offsets, Index count) {
        std::vector<double> pairs;
        for (const auto [label, score] : without_gil(
                 [&] { return top_classes(model, matrix.view(), count, span_of(offsets)); })) {
          pairs.insert(pairs.end(), {label, score});
        }
        return to_numpy(std::move(pairs));
      },
      "model"_a, "matrix"_a, "offsets"_a.none(), "count"_a);
  module.def("align", [](const Model& model, const Array<Index>& features) {
    return align(model, span_of(features));
  });
  module.def("save_model", save_model, WithoutGil());
  module.def("load_model", load_model, WithoutGil());
  module.def("read_data", [](const std::filesystem::path& path, int threads, bool multilabel) {
    const ReadOptions options{.threads = threads,
                              .multilabel = multilabel ? Multilabel::always : Multilabel::never};
    return without_gil([&] { return read_data(path, options); });
  });
}

}  // namespace

void PathRows::take(PathPoint& point, Index points) {
  const std::vector<double> coefficients = std::move(point.model.coefficients);
  const std::vector<Index> features = std::move(point.model.features);
  if (values_.capacity() == 0) {  // the first model is the sparsest; a tenth more mostly holds all
    reserve_large(values_, std::ssize(coefficients) * points * 11 / 10);
    reserve_large(columns_, std::ssize(coefficients) * points * 11 / 10);
  }
  values_.insert(values_.end(), coefficients.begin(), coefficients.end());
  for (Index k = 0; k < point.model.outputs(); ++k) {
    columns_.insert(columns_.end(), features.begin(), features.end());
    offsets_.push_back(std::ssize(columns_));
  }
}

nb::tuple PathRows::release(std::vector<PathPoint> points) {
  return nb::make_tuple(std::move(points), to_numpy(std::move(values_)),
                        to_numpy(std::move(columns_)), to_numpy(std::move(offsets_)));
}

FitCounter counter_of(nb::handle function) {
  if (function.is_none()) return {};
  return [function](Index done, Index total) {
    const nb::gil_scoped_acquire acquire;
    function(done, total);
  };
}

ValidationOptions validation_of(ValidationOptions folds, const PathOptions& path, nb::handle on_fit,
                                nb::handle scorer) {
  folds.searched = path.searched;
  folds.grid = path.grid;
  folds.grid_size = path.grid_size;
  folds.grid_ratio = path.grid_ratio;
  folds.l2_per_l1 = path.l2_per_l1;
  folds.l1_per_group_l1 = path.l1_per_group_l1;
  folds.on_fit = counter_of(on_fit);
  if (scorer.is_none()) return folds;
  folds.scorer = [scorer](const Model& model, std::span<const Index> rows) {
    const nb::gil_scoped_acquire acquire;
    return nb::cast<double>(
        scorer(Model(model), to_numpy(std::vector<Index>(rows.begin(), rows.end()))));
  };
  return folds;
}
}  // namespace aarbcd::python

NB_MODULE(_core, module) {
  using namespace aarbcd::python;
  const nb::exception<aarbcd::Error> error(module, "Error", PyExc_ValueError);
  module.def("version", aarbcd::version);
  bind_types(module);
  bind_fitting(module);
  bind_grids(module);
  bind_data(module);
  bind_models_and_files(module);
  bind_tables(module);
  bind_regression(module);
  // GNU OpenMP's child would wait for ever for threads that it has not inherited.
  pthread_atfork([] { omp_pause_resource_all(omp_pause_soft); }, nullptr, nullptr);
}
