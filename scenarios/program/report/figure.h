#pragma once

#include <optional>

#include "scenarios/program/scenario/contender.h"

// A small description of scientific plots, and its rendering as SVG.
namespace surestep {

struct Style {
  std::string colour = "#222222";
  std::string dashes;  // so that lines differ without colour too
};

// Colours from Okabe and Ito's palette, which colour-blind readers can tell apart.
Style style_of(const Contender& method);
inline const Style kInk{"#222222", ""};
inline const Style kRule{"#222222", "6 4"};
inline const Style kFaint{"#9a9a9a", ""};
inline const Style kPromiseStyle{"#009E73", ""};

struct Axis {
  std::string label;
  bool log = false;
  std::optional<Interval> range = {};  // otherwise from the data
  Names categories = {};               // at positions 0, 1, 2, ...
  bool counts = false;                 // so its ticks are whole numbers
};

struct Series {
  enum class Kind {
    kLine,
    kThinLine,
    kMarkedLine,
    kPoints,
    kDots,
    kBand,            // between y and y2
    kTube,            // a disc of radius y2 about each point, on axes of one scale
    kBars,            // x holds the edges
    kHorizontalRule,  // at y[0]
    kVerticalRule,    // at x[0]
    kVerticalSpan,    // from x[0] to x[1]
  };

  Kind kind;
  Vector x, y;
  Style style;
  std::string label = {};  // for the legend; each label appears once per figure
  Vector y2 = {};
};

// Cells over two category axes, each shaded by `shade` (0 to 1) and labelled.
struct Cell {
  size_t column, row;
  double shade;
  std::string text;
};

struct Panel {
  std::string title;
  Axis x, y;
  std::vector<Series> series = {};
  std::vector<Cell> cells = {};
  bool is_to_scale =
      false;  // both axes have a range, and one of them grows until a circle is round
};

struct Figure {
  std::string name;  // of its file
  std::string title, caption;
  size_t columns = 1;
  double panel_height = 260;
  std::vector<Panel> panels = {};
};

// Whether it would show more than its axes and rules.
bool has_data(const Panel& panel);

// Infinite values run off the edge of their panel; NaN leaves a gap.
std::string svg_text(const Figure& figure);

}  // namespace surestep
