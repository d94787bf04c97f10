#include "io/plot.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <string_view>

#include "io/csv_records.hpp"
#include "io/text_grid.hpp"
#include "support/numbers.hpp"
#include "support/text.hpp"
#include "support/unicode.hpp"

namespace aarbcd {
namespace {

// In pixels: the picture, and the frame within it.
constexpr double kWidth = 760;
constexpr double kHeight = 460;
constexpr double kLeft = 84;
constexpr double kRight = 660;
constexpr double kTop = 44;
constexpr double kBottom = 404;
constexpr double kLine = 14;  // of text
constexpr double kLetter = 7;
constexpr double kMostTicks = 8;
constexpr std::size_t kMostCategories = 40;
// They stay apart under the common kinds of colour blindness. Only so many curves are named.
constexpr std::array kColours = {"#0072b2", "#d55e00", "#009e73", "#cc79a7",
                                 "#e69f00", "#56b4e9", "#555555"};

/// A range of values, laid along a range of pixels.
struct Axis {
  double from;
  double to;
  double low = kInfinity;
  double high = -kInfinity;

  void cover(double value) {
    if (!std::isfinite(value)) return;
    low = std::min(low, value);
    high = std::max(high, value);
  }
  void add_margins() {
    constexpr double kMargin = 0.04;
    constexpr double kLeastMargin = 1e-9;  // of the values, so that ticks can tell them apart
    if (low > high) low = high = 0;
    const double margin = std::max(kMargin * (high - low), kLeastMargin * std::abs(high));
    const double single = low == 0 ? 1 : std::abs(low) / 2;
    const double added = low == high ? single : margin;
    low -= added;
    high += added;
  }
  [[nodiscard]] double at(double value) const {
    return from + (to - from) * ((value - low) / (high - low));
  }
  /// Multiples of 1, 2 or 5 times a power of ten, and of at least `least`.
  [[nodiscard]] std::vector<double> ticks(double least) const {
    const double wanted = std::max((high - low) / kMostTicks, least);
    const double power = std::pow(10, std::floor(std::log10(wanted)));
    const double step =
        power * (wanted <= power ? 1 : (wanted <= 2 * power ? 2 : (wanted <= 5 * power ? 5 : 10)));
    std::vector<double> found;
    for (int k = 0; k <= kMostTicks && (std::ceil(low / step) + k) * step <= high; ++k)
      found.push_back((std::ceil(low / step) + k) * step + 0.0);
    return found;
  }
};

class Drawing {
 public:
  Drawing(const Plot& plot, std::ostream& out) : plot_(plot), out_(out) {
    for (const double x : plot.x) across_.cover(std::log10(x));
    const double zero = std::isfinite(across_.low) ? across_.low - 1 : 0;
    for (const double x : plot.x) across_.cover(logs_.emplace_back(x > 0 ? std::log10(x) : zero));
    if (!plot.categories.empty()) place_categories();
    for (const Plot::Curve& curve : plot.curves) {
      for (std::size_t i = 0; i < curve.y.size(); ++i) {
        up_.cover(curve.y[i]);
        for (const double side : {-1, 1})
          up_.cover(curve.y[i] + (curve.errors.empty() ? 0 : side * curve.errors[i]));
      }
    }
    across_.add_margins();
    up_.add_margins();
  }

  /// Slanted names need room below the frame.
  [[nodiscard]] double height() const { return kHeight + slanted_room_; }

  void draw_frame() {
    plot_.categories.empty() ? draw_penalties() : draw_categories();
    for (const double y : up_.ticks(0)) {
      line(kLeft, up_.at(y), kRight, up_.at(y), "#e4e4e4");
      text(kLeft - kLine / 2, up_.at(y) + kLine / 3, "end", rounded(y, 10));
    }
    out_ << concat(R"(<rect x=")", kLeft, R"(" y=")", kTop, R"(" width=")", kRight - kLeft,
                   R"(" height=")", kBottom - kTop, R"(" fill="none" stroke="#777"/>)", '\n');
    text((kLeft + kRight) / 2, kTop - 1.3 * kLine, "middle", plot_.title);
    text((kLeft + kRight) / 2, kBottom + 3 * kLine + slanted_room_, "middle", plot_.x_name);
    if (!plot_.categories.empty()) line(kLeft, up_.at(0), kRight, up_.at(0), "#333");
    out_ << "<g transform=\"rotate(-90)\">";
    text(-(kTop + kBottom) / 2, 1.3 * kLine, "middle", plot_.y_name);
    out_ << "</g>\n";
  }

  void draw_curve(std::size_t number) {
    const Plot::Curve& curve = plot_.curves[number];
    const std::string_view colour = kColours[number % kColours.size()];
    const bool is_named = number < kColours.size();
    std::string points;
    for (std::size_t i = 0; i < curve.y.size(); ++i) {
      if (!std::isfinite(curve.y[i])) continue;
      const double x = across_.at(logs_[i] + shift_of(number));
      if (plot_.categories.empty()) points += concat(pixel(x), ',', pixel(up_.at(curve.y[i])), ' ');
      if (!curve.errors.empty() && std::isfinite(curve.errors[i]))
        line(x, up_.at(curve.y[i] - curve.errors[i]), x, up_.at(curve.y[i] + curve.errors[i]),
             plot_.categories.empty() ? "#777" : colour);
      if (curve.errors.empty() && curve.y.size() > 1) continue;
      out_ << concat(R"(<circle r="2.5" cx=")", pixel(x), R"(" cy=")", pixel(up_.at(curve.y[i])),
                     R"(" fill=")", colour, "\"/>\n");
    }
    out_ << concat(R"(<polyline fill="none" stroke=")", colour,
                   is_named ? R"(" stroke-width="1.8)" : R"(" opacity="0.35)", R"(" points=")",
                   points, "\"><title>", xml_escaped(curve.name), "</title></polyline>\n");
    if (!is_named || curve.name.empty()) return;
    const double y = kTop + 1.3 * kLine * static_cast<double>(number + 1);
    line(kRight + kLine / 2, y - kLine / 3, kRight + 1.5 * kLine, y - kLine / 3, colour);
    text(kRight + 2 * kLine, y, "start", curve.name);
  }

  void draw_mark(std::size_t number) {
    const double x = across_.at(logs_[plot_.marks[number].point]);
    line(x, kTop, x, kBottom, kColours[1]);
    const bool is_right = x > (kLeft + kRight) / 2;
    text(x + (is_right ? -kLine : kLine) / 3, kTop + 1.3 * kLine * static_cast<double>(number + 1),
         is_right ? "end" : "start", plot_.marks[number].name);
  }

 private:
  /// Only every so many categories are named, if more would overlap.
  [[nodiscard]] std::size_t category_step() const {
    return 1 + (plot_.categories.size() - 1) / kMostCategories;
  }

  void place_categories() {
    const auto count = static_cast<double>(plot_.categories.size());
    double longest = 0;
    for (const std::string& name : plot_.categories) {
      logs_.push_back(static_cast<double>(logs_.size()));
      longest = std::max(longest, kLetter * static_cast<double>(display_width(as_utf8(name))));
    }
    across_.cover(-0.5);
    across_.cover(count - 0.5);
    up_.cover(0);
    if (longest * count > (kRight - kLeft) * static_cast<double>(category_step()))
      slanted_room_ = std::min(longest, kHeight);
  }

  /// The curves of one category stand side by side.
  [[nodiscard]] double shift_of(std::size_t curve) const {
    const auto count = static_cast<double>(plot_.curves.size());
    return plot_.categories.empty() ? 0
                                    : (static_cast<double>(curve) - (count - 1) / 2) / (2 * count);
  }

  void draw_categories() {
    for (std::size_t k = 0; k < logs_.size(); k += category_step()) {
      out_ << concat(R"(<g transform="translate()", pixel(across_.at(logs_[k])), ' ',
                     kBottom + 1.3 * kLine, slanted_room_ > 0 ? ") rotate(-60" : "", ")\">");
      text(0, 0, slanted_room_ > 0 ? "end" : "middle", plot_.categories[k]);
      out_ << "</g>\n";
    }
  }

  void draw_penalties() {
    const bool has_zero = plot_.x.back() == 0;
    const auto tick = [&](double log, const std::string& label) {
      line(across_.at(log), kTop, across_.at(log), kBottom, "#e4e4e4");
      text(across_.at(log), kBottom + 1.3 * kLine, "middle", label);
    };
    for (const double log : across_.ticks(across_.high - across_.low > 2 ? 1 : 0)) {
      if (!has_zero || log > logs_.back() + 0.5) tick(log, rounded(std::pow(10, log), 3));
    }
    if (has_zero) tick(logs_.back(), "0");
  }

  static std::string pixel(double place) { return rounded(place, 5); }
  void line(double x1, double y1, double x2, double y2, std::string_view colour) {
    out_ << concat(R"(<line x1=")", pixel(x1), R"(" y1=")", pixel(y1), R"(" x2=")", pixel(x2),
                   R"(" y2=")", pixel(y2), R"(" stroke=")", colour, "\"/>\n");
  }
  void text(double x, double y, std::string_view anchor, std::string_view words) {
    out_ << concat(R"(<text x=")", pixel(x), R"(" y=")", pixel(y), R"(" text-anchor=")", anchor,
                   "\">", xml_escaped(words), "</text>\n");
  }

  const Plot& plot_;
  std::ostream& out_;
  std::vector<double> logs_;  // or the categories' numbers
  double slanted_room_ = 0;
  Axis across_{kLeft, kRight};
  Axis up_{kBottom, kTop};
};

}  // namespace

void write_svg(const Plot& plot, std::ostream& out) {
  Drawing drawing(plot, out);
  out << concat(R"(<svg xmlns="http://www.w3.org/2000/svg" width=")", kWidth, R"(" height=")",
                drawing.height(), R"(" viewBox="0 0 )", kWidth, ' ', drawing.height(),
                R"(" font-family="sans-serif" font-size="12">)", "\n<title>",
                xml_escaped(plot.title), "</title>\n",
                R"(<rect width="100%" height="100%" fill="white"/>)", '\n');
  drawing.draw_frame();
  for (std::size_t number = plot.curves.size(); number-- > 0;) drawing.draw_curve(number);
  for (std::size_t number = 0; number < plot.marks.size(); ++number) drawing.draw_mark(number);
  out << "</svg>\n";
}

}  // namespace aarbcd
