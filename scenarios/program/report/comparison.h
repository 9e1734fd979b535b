#pragma once

#include "scenarios/program/report/page.h"
#include "scenarios/program/verdict/summary.h"

// The tables that methods are compared by. A row may begin with cells of its own.
namespace surestep {

// What a reader wants first.
TableRow brief_row(TableRow first_cells, const MethodSummary& summary);
// Of the columns that a table of brief rows has.
std::string brief_legend(const std::vector<Names>& table);

inline constexpr const char* kNormLegend =
    "The error norm is over all joints' positions and, unless they are sent set points, the "
    "weighted rest of their state.";

// Errors and promises in one table, and what they took in another.
class Comparison {
 public:
  void add(const TableRow& first_cells, const MethodSummary& summary);
  void add_to(Page& page) const;

 private:
  std::vector<TableRow> errors_, efforts_;
};

}  // namespace surestep
