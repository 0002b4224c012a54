/* Lets the recorder find the build id that --build-id gives. It follows the note's three words and its name. */
SECTIONS {
  .note.gnu.build-id : ALIGN(4) { KEEP(*(.note.gnu.build-id)) } > FLASH
} INSERT AFTER .text;

bxes_build_id = SIZEOF(.note.gnu.build-id) >= 20 ? ADDR(.note.gnu.build-id) + 16 : 0;
