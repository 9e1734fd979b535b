#pragma once

#include <string>
#include <string_view>

namespace surestep {

inline constexpr double kBoldWidening = 1.1;

// About how many pixels UTF-8 text takes in the font of figures and tables. It errs on the wide
// side.
double text_width(std::string_view text);

// It loses its middle if need be, since names differ at their ends, and units stand there.
std::string shortened_to(const std::string& text, double width);

}  // namespace surestep
