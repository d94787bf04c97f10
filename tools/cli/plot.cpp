#include "plot.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <string_view>

#include "io/csv_records.hpp"
#include "support/numbers.hpp"
#include "support/text.hpp"
#include "watch.hpp"

namespace aarbcd::cli {
namespace {

// In pixels: the picture, and the frame within it.
constexpr double kWidth = 760;
constexpr double kHeight = 460;
constexpr double kLeft = 84;
constexpr double kRight = 660;
constexpr double kTop = 44;
constexpr double kBottom = 404;
constexpr double kLine = 14;  // of text
constexpr double kMostTicks = 8;
// They stay apart under the common kinds of colour blindness. Only so many curves are named.
constexpr std::array kColours = {"#0072b2", "#d55e00", "#009e73", "#cc79a7",
                                 "#e69f00", "#56b4e9", "#555555"};

// XML 1.0 has no way to write most control characters, U+FFFE or U+FFFF.
std::string escaped(std::string_view given) {
  std::string text = as_utf8(given);
  for (const std::string_view forbidden : {"\xEF\xBF\xBE", "\xEF\xBF\xBF"}) {
    for (std::size_t k = text.find(forbidden); k != std::string::npos; k = text.find(forbidden, k))
      text.replace(k, forbidden.size(), "\uFFFD");
  }
  std::string out;
  for (const char c : text) {
    if (c == '<' || c == '>' || c == '&' || c == '"') {
      out += concat("&#", static_cast<int>(c), ';');
    } else {
      out += static_cast<unsigned char>(c) < ' ' ? ' ' : c;
    }
  }
  return out;
}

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

  void draw_frame() {
    const bool has_zero = plot_.x.back() == 0;
    const auto tick = [&](double log, const std::string& label) {
      line(across_.at(log), kTop, across_.at(log), kBottom, "#e4e4e4");
      text(across_.at(log), kBottom + 1.3 * kLine, "middle", label);
    };
    for (const double log : across_.ticks(across_.high - across_.low > 2 ? 1 : 0)) {
      if (!has_zero || log > logs_.back() + 0.5) tick(log, rounded(std::pow(10, log), 3));
    }
    if (has_zero) tick(logs_.back(), "0");
    for (const double y : up_.ticks(0)) {
      line(kLeft, up_.at(y), kRight, up_.at(y), "#e4e4e4");
      text(kLeft - kLine / 2, up_.at(y) + kLine / 3, "end", rounded(y, 10));
    }
    out_ << concat(R"(<rect x=")", kLeft, R"(" y=")", kTop, R"(" width=")", kRight - kLeft,
                   R"(" height=")", kBottom - kTop, R"(" fill="none" stroke="#777"/>)", '\n');
    text((kLeft + kRight) / 2, kTop - 1.3 * kLine, "middle", plot_.title);
    text((kLeft + kRight) / 2, kBottom + 3 * kLine, "middle", plot_.x_name);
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
      const double x = across_.at(logs_[i]);
      points += concat(pixel(x), ',', pixel(up_.at(curve.y[i])), ' ');
      if (!curve.errors.empty() && std::isfinite(curve.errors[i]))
        line(x, up_.at(curve.y[i] - curve.errors[i]), x, up_.at(curve.y[i] + curve.errors[i]),
             "#777");
      if (curve.errors.empty() && curve.y.size() > 1) continue;
      out_ << concat(R"(<circle r="2.5" cx=")", pixel(x), R"(" cy=")", pixel(up_.at(curve.y[i])),
                     R"(" fill=")", colour, "\"/>\n");
    }
    out_ << concat(R"(<polyline fill="none" stroke=")", colour,
                   is_named ? R"(" stroke-width="1.8)" : R"(" opacity="0.35)", R"(" points=")",
                   points, "\"><title>", escaped(curve.name), "</title></polyline>\n");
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
  static std::string pixel(double place) { return rounded(place, 5); }
  void line(double x1, double y1, double x2, double y2, std::string_view colour) {
    out_ << concat(R"(<line x1=")", pixel(x1), R"(" y1=")", pixel(y1), R"(" x2=")", pixel(x2),
                   R"(" y2=")", pixel(y2), R"(" stroke=")", colour, "\"/>\n");
  }
  void text(double x, double y, std::string_view anchor, std::string_view words) {
    out_ << concat(R"(<text x=")", pixel(x), R"(" y=")", pixel(y), R"(" text-anchor=")", anchor,
                   "\">", escaped(words), "</text>\n");
  }

  const Plot& plot_;
  std::ostream& out_;
  std::vector<double> logs_;
  Axis across_{kLeft, kRight};
  Axis up_{kBottom, kTop};
};

}  // namespace

void write_svg(const Plot& plot, std::ostream& out) {
  out << concat(R"(<svg xmlns="http://www.w3.org/2000/svg" width=")", kWidth, R"(" height=")",
                kHeight, R"(" viewBox="0 0 )", kWidth, ' ', kHeight,
                R"(" font-family="sans-serif" font-size="12">)", "\n<title>", escaped(plot.title),
                "</title>\n", R"(<rect width="100%" height="100%" fill="white"/>)", '\n');
  Drawing drawing(plot, out);
  drawing.draw_frame();
  for (std::size_t number = plot.curves.size(); number-- > 0;) drawing.draw_curve(number);
  for (std::size_t number = 0; number < plot.marks.size(); ++number) drawing.draw_mark(number);
  out << "</svg>\n";
}

}  // namespace aarbcd::cli
