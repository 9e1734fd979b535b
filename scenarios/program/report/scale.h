#pragma once

#include "scenarios/program/report/figure.h"

namespace surestep {

// One axis of one panel: where values fall, in pixels, and where its ticks go.
class Scale {
 public:
  struct Tick {
    double pixel;
    std::string text;
  };

  // The low end of the axis is at pixel `from`.
  Scale(const Axis& axis, const Vector& values, double from, double to);

  double operator()(double value) const;
  // About one per `spacing` pixels.
  std::vector<Tick> ticks(double spacing) const;

 private:
  double transformed(double value) const;
  Vector linear_ticks(double count) const;
  Vector log_ticks(double count) const;

  const Axis& axis_;
  Interval range_;  // in decades on a log axis
  double from_, to_;
};

}  // namespace surestep
