#pragma once

#include <optional>
#include <string_view>

namespace surestep {

// A finite number as a spreadsheet shows it, with `decimal_mark` ('.' or ','), and perhaps digits
// grouped in threes or a typographic minus.
std::optional<double> parse_cell(std::string_view cell, char decimal_mark);

}  // namespace surestep
