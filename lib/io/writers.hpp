#pragma once

#include <ostream>
#include <string>

#include "aarbcd/model.hpp"
#include "fit/model_checks.hpp"
#include "support/text.hpp"

namespace aarbcd {

/// Writes the first word, then value(0) to value(count - 1), as one line.
template <class Value>
void write_line(std::ostream& out, std::string line, Index count, const Value& value) {
  for (Index k = 0; k < count; ++k) {
    if (!line.empty()) line += ' ';
    append(line, value(k));
  }
  out << line << '\n';
}

/// The `intercept` line, then a line for each feature.
void write_text(const Model& model, std::ostream& out);
void write_model(const Model& model, std::ostream& out);
/// A row for the intercept and for each column, with its term and level.
void write_csv(const Model& model, std::ostream& out);
void write_liblinear_model(const Model& model, std::ostream& out);

}  // namespace aarbcd
