#pragma once

#include <string>
#include <string_view>

#include "aarbcd/options.hpp"
#include "support/text.hpp"

namespace aarbcd {

/// Throws an OptionError that names the field, its value and the rule, unless the rule holds.
template <class Value>
void require(bool holds, std::string_view field, const Value& value, std::string_view rule) {
  if (!holds) throw OptionError(concat(field, " is ", value, "; it must be ", rule));
}

/// Whether any is finite.
bool has_bounds(const Options& options);
/// Of l1 or l2.
void validate_weight(std::string_view field, double weight);

inline const Options& validated(const Options& options) {
  validate(options);
  return options;
}

}  // namespace aarbcd
