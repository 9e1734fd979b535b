#pragma once

#include "core/base/option.h"

namespace surestep {

// Something that a user must be told, with the settings that would make it go away.
struct Finding {
  std::string brief;  // a clause for the verdict's first line, or empty
  std::string text;
  Settings remedy = {};

  // The text, then the remedy as flags.
  std::string advice() const;
};

Names advice_of(const std::vector<Finding>& findings);

// To three significant digits, so that advice and stored settings are short and on the safe side.
double rounded_down(double value, int digits = 3);
double rounded_up(double value, int digits = 3);

}  // namespace surestep
