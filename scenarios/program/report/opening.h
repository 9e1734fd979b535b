#pragma once

#include "scenarios/program/report/page.h"
#include "scenarios/program/verdict/outcome.h"
#include "scenarios/program/verdict/paper_verdict.h"

namespace surestep {

// How the terminal's text and the report both begin.
struct Opening {
  // `account` is what the first line says whatever the outcome, and `advice` follows the outcome's
  // own.
  Opening(const judged::Outcome& outcome, const std::string& account,
          const std::vector<TableRow>& rows, const std::vector<Finding>& advice = {});

  std::string text() const;
  void add_to(Page& page) const;

  Page::Tone tone;
  std::optional<Reproduction> reproduction;  // of the paper's experiment, said before its audit
  std::string first_line;
  std::vector<Names> table;
  std::string legend;  // of the table, for the report alone
  Names notes;         // figures that the table has no place for
  Names things_to_do;
};

}  // namespace surestep
