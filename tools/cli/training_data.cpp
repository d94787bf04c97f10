#include "training_data.hpp"

#include <functional>
#include <vector>

#include "fit/shared_fit.hpp"
#include "summary.hpp"

namespace aarbcd::cli {

TrainingData::TrainingData(const FitSettings& settings, Watch& watch)
    : settings_(settings), watch_(watch), options_(settings.plain_options()) {
  const Input& input = settings.input;
  Formula formula;
  input.ranks.together([&] {
    if (input.ranks.is_launched()) validate_for_ranks(options_);
    if (settings.is_table()) formula = settings.whole_formula();
  });
  if (settings.is_table()) {
    table_ = load_table(input, formula, loaded_.seconds);
  } else {
    loaded_ = settings.load_labelled();
    input.ranks.together([&] { options_ = settings.options_for(loaded_); });
  }
  watch.attach(options_);
  if (settings.is_table())
    about_file(input.data, [&] { rows_.emplace(table_, formula, options_); });
}

void TrainingData::follow_table() {
  static_cast<TableReport&>(loaded_) = rows_->report();
  const Frame& frame = rows_->frame();
  loaded_.encoding.targets = frame.encoding.targets;
  loaded_.columns = 0;
  for (const Term& term : frame.encoding.terms) loaded_.columns += frame.all_columns(term);
  watch_.erase_line();
  for (; warnings_shown_ < loaded_.warnings.size(); ++warnings_shown_)
    warn(loaded_.warnings[warnings_shown_]);
}

Result TrainingData::fit(Strength strength, const Model* start, const Checkpoints* checkpoints) {
  return about_file(settings_.input.data, [&]() -> Result {
    if (rows_) {
      Result result = rows_->fit(strength, start, false, checkpoints);
      follow_table();
      return result;
    }
    Options options = options_;
    strength.write_to(options);
    return fit_among(settings_.input.ranks, loaded_.data.view(), loaded_.labels(), options,
                     loaded_.weights, loaded_.offsets, start, checkpoints);
  });
}

void TrainingData::with_matrix(const std::function<void(Fitter&)>& work) const {
  const Ranks& ranks = settings_.input.ranks;
  with_shared_fitter(loaded_.data.view(),
                     {loaded_.labels(), loaded_.weights, loaded_.offsets, loaded_.data.rows, ranks,
                      [&](Index row) { return loaded_.first_row + row; }},
                     ranks.are_several() ? options_ : for_many_fits(options_), nullptr, work);
}

std::vector<PathPoint> TrainingData::fit_path(const PathOptions& path) {
  std::vector<PathPoint> points;
  about_file(settings_.input.data, [&] {
    if (rows_) return void(points = rows_->fit_path(Strength::of(options_), path));
    validate(path, options_);
    with_matrix([&](Fitter& fitter) { points = aarbcd::fit_path(fitter, path); });
  });
  if (rows_) follow_table();
  return points;
}

Model TrainingData::model_of(const PathPoint& point) const {
  if (rows_) return rows_->whole_point(point.model);
  Model model = point.model;
  for (Index& feature : model.features) feature = loaded_.data.features[feature];
  return model;
}

Index TrainingData::count_nonzeros(const PathPoint& point) const {
  return rows_ ? rows_->count_nonzeros(point.model) : nonzeros_of(point.model);
}

Encoding TrainingData::encoding() const {
  return rows_ ? rows_->encoding() : Encoding();
}

Validation TrainingData::cross_validate(const ValidationOptions& validation) {
  Validation found;
  about_file(settings_.input.data, [&] {
    if (rows_) return void(found = rows_->cross_validate(Strength::of(options_), validation));
    validate(validation, options_);
    with_matrix([&](Fitter& fitter) { found = aarbcd::cross_validate(fitter, validation); });
  });
  if (rows_) follow_table();
  return found;
}

}  // namespace aarbcd::cli
