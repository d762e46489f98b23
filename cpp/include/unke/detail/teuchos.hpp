// The plain values of a Teuchos list, in the form that crosses the bridge.
#pragma once

#include <Teuchos_ParameterList.hpp>
#include <Teuchos_TwoDArray.hpp>
#include <unke/detail/bridge.hpp>

namespace unke::detail {

/// Calls `use` on the value if it has one of the `Types`, and returns whether it has.
template <class... Types, class Use>
bool visit(const Teuchos::any& value, Use use) {
  return ((value.type() == typeid(Types) && (use(Teuchos::any_cast<Types>(value)), true)) || ...);
}

/// An object is represented by the name of its type.
inline rust::Box<bridge::List> convert(const Teuchos::ParameterList& list) {
  auto copy = bridge::List::create();
  for (auto entry = list.begin(); entry != list.end(); ++entry) {
    const std::string& name = list.name(entry);
    const Teuchos::any& value = list.entry(entry).getAny(false);
    const bool plain =
        visit<bool>(value, [&](bool flag) { copy->set_flag(name, flag); }) ||
        visit<short, int, long, long long, unsigned short, unsigned, unsigned long,
              unsigned long long>(
            value, [&](std::int64_t integer) { copy->set_integer(name, integer); }) ||
        visit<float, double>(value, [&](double real) { copy->set_real(name, real); }) ||
        visit<std::string>(value, [&](const std::string& text) { copy->set_text(name, text); }) ||
        visit<Teuchos::TwoDArray<int>>(
            value, [&](const auto& array) { copy->set_text(name, array.toString(array)); }) ||
        visit<Teuchos::ParameterList>(
            value, [&](const auto& sublist) { copy->set_list(name, convert(sublist)); });
    if (!plain) copy->set_text(name, "an object of type " + value.typeName());
  }
  return copy;
}

} // namespace unke::detail
