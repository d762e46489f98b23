#pragma once

namespace unke {

/// The forms of a plan, which has every choice of method with its reason.
enum class PlanFormat {
  /// A table for people. Its wording may change between releases.
  text = 0,
  json = 1,
  /// A Teuchos list that selects the same preconditioner again.
  xml = 2
};

} // namespace unke
