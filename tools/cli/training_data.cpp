#include "training_data.hpp"

#include <vector>

#include "fit/shared_fit.hpp"

namespace aarbcd::cli {

TrainingData::TrainingData(const FitSettings& settings, Watch& watch)
    : settings_(settings), watch_(watch), options_(settings.plain_options()) {
  const Input& input = settings.input;
  const Formula formula = settings.is_table() ? settings.whole_formula() : Formula();
  if (settings.is_table()) {
    table_ =
        load_table([&] { return read_table(input.data, formula, input.options); }, loaded_.seconds);
  } else {
    loaded_ = settings.load_labelled();
    input.ranks->together([&] { options_ = settings.options_for(loaded_); });
  }
  watch.attach(options_);
  if (settings.is_table())
    about_file(input.data, [&] { rows_.emplace(table_, formula, options_); });
}

void TrainingData::follow_table() {
  static_cast<TableReport&>(loaded_) = rows_->report();
  loaded_.encoding = rows_->encoding();
  loaded_.columns = 0;
  for (const Term& term : loaded_.encoding.terms) loaded_.columns += term.columns();
  watch_.erase_line();
  for (; warnings_shown_ < loaded_.warnings.size(); ++warnings_shown_)
    warn(loaded_.warnings[warnings_shown_]);
}

Result TrainingData::fit(const Options& options, const Model* start) {
  return about_file(settings_.input.data, [&]() -> Result {
    if (rows_) {
      rows_->set_limits(options);
      Result result = rows_->fit(Strength::of(options), start);
      follow_table();
      return result;
    }
    const Ranks& ranks = *settings_.input.ranks;
    if (ranks.is_launched())
      return fit_among(ranks, loaded_.data.view(), loaded_.labels(), options, loaded_.weights,
                       loaded_.offsets, start);
    Solver solver(loaded_.data.view(), options, loaded_.weights, loaded_.offsets);
    return start != nullptr ? solver.solve(loaded_.labels(), *start)
                            : solver.solve(loaded_.labels());
  });
}

std::vector<PathPoint> TrainingData::fit_path(const PathOptions& path) {
  std::vector<PathPoint> points = about_file(settings_.input.data, [&] {
    return rows_ ? rows_->fit_path(Strength::of(options_), path)
                 : aarbcd::fit_path(loaded_.data.view(), loaded_.labels(), options_, path,
                                    loaded_.weights, loaded_.offsets);
  });
  if (rows_) follow_table();
  for (PathPoint& point : points) {
    for (Index& feature : point.model.features)
      feature = rows_ ? feature : loaded_.data.features[feature];
  }
  return points;
}

Validation TrainingData::cross_validate(const ValidationOptions& validation) {
  Validation found = about_file(settings_.input.data, [&] {
    return rows_ ? rows_->cross_validate(Strength::of(options_), validation)
                 : aarbcd::cross_validate(loaded_.data.view(), loaded_.labels(), options_,
                                          validation, loaded_.weights, loaded_.offsets);
  });
  if (rows_) follow_table();
  return found;
}

}  // namespace aarbcd::cli
