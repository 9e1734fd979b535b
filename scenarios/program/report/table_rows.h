#pragma once

#include "scenarios/program/verdict/units.h"

namespace surestep {

// A cell knows its column's heading and its own unit, so that the two cannot disagree.
struct TableCell {
  TableCell(std::string column, std::string words)
      : heading(std::move(column)), text(std::move(words)) {}
  TableCell(std::string column, double value, Unit its_unit)
      : heading(std::move(column)),
        text(short_number(its_unit.shown(value))),
        unit(std::move(its_unit)) {}
  // A key's value as the user wrote it: a word, a number or a list.
  static TableCell of_setting(std::string column, const std::string& value, const Unit& unit);
  // It reads "withdrawn" if it is infinite.
  static TableCell of_promise(std::string column, double value, const Unit& unit);

  std::string heading, text;
  Unit unit = {};
};
using TableRow = std::vector<TableCell>;

// A header, and then the rows, which all have the same columns. A unit stands in the header if a
// column has only one, and otherwise beside each number. A column without any value is left out.
std::vector<Names> tabulate(const std::vector<TableRow>& rows);

// Those as aligned plain text.
std::string text_table(const std::vector<Names>& rows);

}  // namespace surestep
