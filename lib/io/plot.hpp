#pragma once

#include <ostream>
#include <string>
#include <vector>

namespace aarbcd {

/// Curves against a penalty, which has a logarithmic axis. A penalty of 0 stands beside its end.
/// Or points with error bars at named categories, beside a line at 0.
struct Plot {
  struct Curve {
    std::string name = {};  ///< the first few are written beside their curves
    std::vector<double> y = {};
    std::vector<double> errors = {};  ///< for error bars
  };
  /// A labelled vertical line.
  struct Mark {
    std::size_t point;
    std::string name;
  };

  std::string title;
  std::string x_name;
  std::string y_name;
  std::vector<double> x = {};  ///< from the largest down
  std::vector<Curve> curves = {};
  std::vector<Mark> marks = {};
  std::vector<std::string> categories = {};  ///< in place of x
};

/// Values that are not finite are left out.
void write_svg(const Plot& plot, std::ostream& out);

}  // namespace aarbcd
