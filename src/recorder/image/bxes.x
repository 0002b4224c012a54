/* Lets the recorder find the program's build id, and lays its sites side by side, so that the ELF
 * file alone names them. Link with --build-id, and with -Tbxes.x before -Tlink.x. */
SECTIONS {
  .note.gnu.build-id : ALIGN(4) { KEEP(*(.note.gnu.build-id)) } > FLASH
  .bxes_sites : ALIGN(4) {
    __start_bxes_calls = .;
    *(.rodata.*BXES_CALL_SITE*)
    __stop_bxes_calls = .;
    __start_bxes_events = .;
    *(.rodata.*BXES_EVENT_SITE*)
    __stop_bxes_events = .;
  } > FLASH
} INSERT AFTER .text;

/* The id follows the note's three words and its name. */
bxes_build_id = SIZEOF(.note.gnu.build-id) >= 20 ? ADDR(.note.gnu.build-id) + 16 : 0;
