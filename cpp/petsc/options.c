/* The keys of a parameter list as options: "Coarse Space" is -pc_unke_coarse_space. */
#include "context.h"

#include <ctype.h>
#include <petscksp.h>
#include <string.h>

enum { LONGEST = 2048 };

/* In small letters, with one underscore for whatever is between words. */
static void spell(const char* name, size_t length, char* spelled) {
  size_t count = 0;
  for (size_t at = 0; at < length; ++at) {
    if (isalnum((unsigned char)name[at]))
      spelled[count++] = (char)tolower((unsigned char)name[at]);
    else if (count > 0 && spelled[count - 1] != '_')
      spelled[count++] = '_';
  }
  spelled[count] = '\0';
}

/* Replaces a `value` by the one of the `choices` that it spells, if there is one. */
static void complete(char* value, const char* choices) {
  char given[LONGEST], known[LONGEST];
  spell(value, strlen(value), given);
  for (size_t length; *choices; choices += length + (choices[length] == '|')) {
    spell(choices, length = strcspn(choices, "|"), known);
    if (strcmp(given, known) == 0) memcpy(value, choices, length), value[length] = '\0';
  }
}

/* The solver starts anew if this changes anything. */
static PetscErrorCode remember(Context* context, const char* key, const char* value) {
  Setting** place = &context->settings;
  PetscBool isSame = PETSC_FALSE;

  PetscFunctionBegin;
  for (; *place && !isSame; place = isSame ? place : &(*place)->next)
    PetscCall(PetscStrcmp((*place)->key, key, &isSame));
  if (!*place) {
    PetscCall(PetscNew(place));
    PetscCall(PetscStrallocpy(key, &(*place)->key));
  }
  PetscCall(PetscStrcmp((*place)->value, value, &isSame));
  if (!isSame) context->hasDescription = PETSC_FALSE;
  PetscCall(PetscFree((*place)->value));
  PetscCall(PetscStrallocpy(value, &(*place)->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode unkeReadOptions(PC pc, OptionItems PetscOptionsObject) {
  Context* const context = pc->data;
  char option[128] = "-pc_unke_", value[LONGEST], help[LONGEST], *nested[64];
  const char *name, *choices, *meaning;
  PetscInt count = PETSC_STATIC_ARRAY_LENGTH(nested);
  PetscBool isSet, isSymmetric = PETSC_FALSE;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "unke options");
  PetscCall(PetscOptionsString("-pc_unke_list", "An XML or YAML file with a FROSch list", NULL, "",
                               value, sizeof value, &isSet));
  if (isSet) PetscCall(remember(context, NULL, value));
  for (int key = 0; unke_get_key(key, &name, &choices, &meaning); ++key) {
    spell(name, strlen(name), option + strlen("-pc_unke_"));
    PetscCall(
        PetscSNPrintf(help, sizeof help, "%s%s%s", meaning, *choices ? " One of " : "", choices));
    PetscCall(PetscOptionsString(option, help, NULL, "", value, sizeof value, &isSet));
    if (!isSet) continue;
    complete(value, choices);
    PetscCall(remember(context, name, *value ? value : "true"));
  }
  PetscCall(PetscOptionsStringArray("-pc_unke_set",
                                    "Keys within sublists, as 'List > Key=value,...'", NULL, nested,
                                    &count, &isSet));
  for (PetscInt at = 0; isSet && at < count; ++at) {
    char* const equals = strchr(nested[at], '=');
    PetscCheck(equals, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONG,
               "unke: -pc_unke_set needs 'key=value', not '%s'", nested[at]);
    *equals = '\0';
    PetscCall(remember(context, nested[at], equals + 1));
    PetscCall(PetscFree(nested[at]));
  }
  PetscCall(PetscOptionsBool("-pc_unke_symmetric",
                             "Whether the preconditioner is symmetric. If unset, as the KSP needs.",
                             NULL, isSymmetric, &isSymmetric, &isSet));
  if (isSet) context->wish = isSymmetric ? PETSC_BOOL3_TRUE : PETSC_BOOL3_FALSE;
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode unkeApplySettings(PC pc) {
  const Context* context = pc->data;

  PetscFunctionBegin;
  for (const Setting* setting = context->settings; setting; setting = setting->next)
    UnkeCall(pc, setting->key ? unke_set_option(context->solver, setting->key, setting->value)
                              : unke_read_options(context->solver, setting->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode unkeFreeSettings(Context* context) {
  PetscFunctionBegin;
  for (Setting* setting; (setting = context->settings);) {
    context->settings = setting->next;
    PetscCall(PetscFree(setting->key));
    PetscCall(PetscFree(setting->value));
    PetscCall(PetscFree(setting));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool isAmong(const char* type, const char* const* types) {
  while (*types && strcmp(type, *types) != 0) ++types;
  return *types ? PETSC_TRUE : PETSC_FALSE;
}

PetscBool3 unkeNeedsSymmetry(const char* type) {
  static const char* const symmetric[] = {
      KSPCG,     KSPGROPPCG, KSPPIPECG, KSPPIPECGRR,  KSPPIPELCG, KSPPIPEPRCG, KSPPIPECG2,
      KSPFCG,    KSPPIPEFCG, KSPNASH,   KSPSTCG,      KSPGLTR,    KSPQCG,      KSPCR,
      KSPPIPECR, KSPMINRES,  KSPSYMMLQ, KSPCHEBYSHEV, NULL};
  static const char* const inner[] = {KSPPREONLY, KSPRICHARDSON, "none", "", NULL};
  if (!type || isAmong(type, inner)) return PETSC_BOOL3_UNKNOWN;
  return isAmong(type, symmetric) ? PETSC_BOOL3_TRUE : PETSC_BOOL3_FALSE;
}
