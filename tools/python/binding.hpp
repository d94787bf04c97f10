// What the parts of the binding share.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/variant.h>
#include <nanobind/stl/vector.h>

#include <cstdint>
#include <optional>
#include <span>
#include <string_view>
#include <utility>
#include <variant>
#include <vector>

#include "aarbcd/aarbcd.hpp"
#include "aarbcd/validation.hpp"
#include "support/names.hpp"

namespace aarbcd::python {

namespace nb = nanobind;
using namespace nb::literals;

template <class T>
using Array = nb::ndarray<const T, nb::ndim<1>, nb::c_contig, nb::device::cpu>;
using Indices = std::variant<Array<std::int32_t>, Array<std::int64_t>>;
using ByRow = std::optional<Array<double>>;
using WithoutGil = nb::call_guard<nb::gil_scoped_release>;

template <class T>
std::span<const T> span_of(const Array<T>& array) {
  return {array.data(), array.size()};
}

inline std::span<const double> span_of(const ByRow& values) {
  return values ? span_of(*values) : std::span<const double>();
}

/// A NumPy array that owns the vector.
template <class T>
auto to_numpy(std::vector<T> vector) {
  auto* owned = new std::vector<T>(std::move(vector));
  const nb::capsule owner(owned,
                          [](void* held) noexcept { delete static_cast<std::vector<T>*>(held); });
  return nb::ndarray<nb::numpy, T, nb::ndim<1>>(owned->data(), {owned->size()}, owner);
}

template <class Work>
auto without_gil(const Work& work) {
  const nb::gil_scoped_release release;
  return work();
}

/// Lets Python's signal handlers run now and then; what they raise unwinds the fit.
inline Options interruptible(Options options) {
  options.keep_going = [] {
    const nb::gil_scoped_acquire acquire;
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
    return true;
  };
  return options;
}

template <class Class, class Owner, class Enum>
void def_named(Class& bound, const char* field, Enum Owner::*member) {
  using Self = typename Class::Type;
  bound.def_prop_rw(
      field, [member](const Self& self) { return name_of(self.*member); },
      [member, field](Self& self, std::string_view text) {
        self.*member = from_name<Enum>(field, text);
      });
}

template <class Class, class Owner, class T>
void def_array(Class& bound, const char* field, std::vector<T> Owner::*member) {
  bound.def_prop_rw(
      field, [member](const Owner& self) { return to_numpy(self.*member); },
      [member](Owner& self, const Array<T>& array) {
        (self.*member).assign(array.data(), array.data() + array.size());
      },
      nb::rv_policy::automatic);
}

/// A path's coefficients as the arrays of a CSR matrix. A path of fixed effects may have millions,
/// so each point's are moved here as it comes, and the next point reuses their memory.
class PathRows {
 public:
  void take(PathPoint& point, Index points);
  /// The points, and the three arrays.
  nb::tuple release(std::vector<PathPoint> points);

 private:
  std::vector<double> values_;
  std::vector<std::int32_t> columns_;
  std::vector<Index> offsets_{0};
};

/// Calls a Python function, which must outlive it, or nothing for None.
FitCounter counter_of(nb::handle function);

/// The folds with the grid, and with two Python functions, which must outlive them and may be None.
ValidationOptions validation_of(ValidationOptions folds, const PathOptions& path, nb::handle on_fit,
                                nb::handle scorer);

// These come after the types that they use.
void bind_frames(nb::module_& module);
void bind_tables(nb::module_& module);
void bind_regression(nb::module_& module);

}  // namespace aarbcd::python
