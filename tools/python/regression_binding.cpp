#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "aarbcd/regression.hpp"
#include "binding.hpp"
#include "inference/settings.hpp"
#include "model/family.hpp"
#include "support/long_work.hpp"
#include "table/formula_parser.hpp"

namespace aarbcd::python {
namespace {

void bind_summary(nb::module_& module) {
  nb::class_<Coefficient>(module, "Coefficient")
      .def_ro("term", &Coefficient::term)
      .def_prop_ro("figures", [](const Coefficient& own) {
        return std::vector{own.estimate, own.std_error, own.statistic, own.p_value,
                           own.conf_low, own.conf_high, own.df};
      });
  nb::class_<WaldTest>(module, "WaldTest")
      .def_ro("statistic", &WaldTest::statistic)
      .def_ro("df1", &WaldTest::df1)
      .def_ro("df2", &WaldTest::df2)
      .def_ro("p_value", &WaldTest::p_value);
  nb::class_<FirstStage>(module, "FirstStage")
      .def_ro("term", &FirstStage::term)
      .def_ro("plain", &FirstStage::plain)
      .def_ro("wald", &FirstStage::wald);
  using Summary = RegressionSummary;
  nb::class_<Summary, TableReport> summary(module, "RegressionSummary");
  summary.def_ro("target", &Summary::target)
      .def_ro("singleton_rows", &Summary::singleton_rows)
      .def_ro("observations", &Summary::observations)
      .def_ro("collinear", &Summary::collinear)
      .def_ro("parameters", &Summary::parameters)
      .def_ro("covariance", &Summary::covariance)
      .def_ro("joint", &Summary::joint)
      .def_ro("first_stages", &Summary::first_stages)
      .def_ro("r2", &Summary::r2)
      .def_ro("adjusted_r2", &Summary::adjusted_r2)
      .def_ro("within_r2", &Summary::within_r2)
      .def_ro("log_likelihood", &Summary::log_likelihood)
      .def_ro("deviance", &Summary::deviance)
      .def_ro("dispersion", &Summary::dispersion)
      .def_ro("parameter", &Summary::parameter);
  def_named(summary, "status", &Summary::status);
  def_named(summary, "loss", &Summary::loss);
  nb::class_<Effects> effects(module, "Effects");
  effects.def_ro("term", &Effects::term).def_ro("levels", &Effects::levels);
  def_array(effects, "estimates", &Effects::estimates);
  def_array(effects, "std_errors", &Effects::std_errors);
  def_array(effects, "components", &Effects::components);
}

void bind_output(nb::module_& module) {
  nb::class_<TableStyle> style(module, "TableStyle");
  style.def(nb::init<>())
      .def_rw("digits", &TableStyle::digits)
      .def_rw("terms", &TableStyle::terms)
      .def_rw("labels", &TableStyle::labels)
      .def_rw("notes", &TableStyle::notes)
      .def_rw("heads", &TableStyle::heads)
      .def_rw("stars", &TableStyle::stars);
  def_named(style, "format", &TableStyle::format);
  module.def("coefficient_table", coefficient_table);
  for (const auto& [name, function] :
       {std::pair("model_table", &model_table), std::pair("coefficient_plot", &coefficient_plot),
        std::pair("event_study_plot", &event_study_plot)})
    module.def(name, [write = function](const std::vector<RegressionSummary>& summaries,
                                        const TableStyle& own) { return write(summaries, own); });
}

void show_step(std::string_view step, double share) {
  const nb::gil_scoped_acquire acquire;
  PySys_FormatStderr("%s\n", progress_line(step, share).c_str());
}

}  // namespace

void bind_regression(nb::module_& module) {
  bind_summary(module);
  bind_output(module);
  nb::class_<RegressionOptions> options(module, "RegressionOptions");
  options.def(nb::init<>())
      .def_rw("frequency_weights", &RegressionOptions::frequency_weights)
      .def_rw("keep_singletons", &RegressionOptions::keep_singletons)
      .def_rw("references", &RegressionOptions::references)
      .def_rw("tweedie_power", &RegressionOptions::tweedie_power)
      .def_rw("theta", &RegressionOptions::theta)
      .def_rw("tol", &RegressionOptions::tol)
      .def_rw("threads", &RegressionOptions::threads)
      .def("choose", [](RegressionOptions& self, std::string_view family, std::string_view vcov) {
        self.loss = loss_of_family(family);
        self.vcov = from_name<Vcov>("vcov", vcov);
      });
  def_named(options, "dof", &RegressionOptions::dof);
  nb::class_<Regression>(module, "Regression")
      .def_prop_ro("summary", [](const Regression& self) { return self.summary(); })
      .def(
          "set_errors",
          [](Regression& self, std::string_view vcov, const Table* table,
             const std::vector<std::string>& clusters) {
            const Table none;
            self.set_errors(from_name<Vcov>("vcov", vcov), table != nullptr ? *table : none,
                            clusters);
          },
          "vcov"_a, "table"_a.none(), "clusters"_a, WithoutGil())
      .def("coefficients", &Regression::coefficients)
      .def("wald_test",
           [](const Regression& self, const Array<double>& restrictions,
              const Array<double>& values) {
             return self.wald_test(span_of(restrictions), span_of(values));
           })
      .def("rows", [](const Regression& self) { return to_numpy(self.rows()); })
      .def("linear_predictors",
           [](const Regression& self) { return to_numpy(self.linear_predictors()); })
      .def("residuals",
           [](const Regression& self, bool working) { return to_numpy(self.residuals(working)); })
      .def("effects", &Regression::effects, WithoutGil())
      .def("model", &Regression::model);
  module.def(
      "regress",
      [](const Table& table, const Formula& formula, RegressionOptions given) {
        given.keep_going = interruptible({}).keep_going;
        given.progress = show_step;
        return regress(table, formula, given);
      },
      WithoutGil());
  module.def("expected_labels", [](const RegressionSummary& fit, const Array<double>& margins) {
    std::vector<double> means(margins.data(), margins.data() + margins.size());
    for (double& each : means) each = family_of(fit.loss).expected(each);
    return to_numpy(std::move(means));
  });
}

}  // namespace aarbcd::python
