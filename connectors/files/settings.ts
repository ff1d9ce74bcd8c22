import { z } from 'zod';

/** The settings for reading files. Spread them into a processor's own settings, and pass them on as `ReadOptions`. */
export const fileSettings = {
  encoding: z.string().min(1).optional().describe('Code page of files that are not Unicode, such as windows-1252'),
  delimiter: z
    .string()
    .regex(/^([^"\r\n]|tab|\\t)$/, 'Give one character, or "tab"')
    .optional()
    .describe('Character between fields, or "tab" (default: detected)'),
  decimal: z.enum(['.', ',']).optional().describe('Decimal mark, where a number such as 1,234 reads two ways'),
  dateOrder: z.enum(['dmy', 'mdy']).optional().describe('Day or month first, where 01/02/2024 reads two ways'),
  sheet: z.string().min(1).optional().describe('Sheet to read, where a workbook has several'),
  null: z.string().optional().describe("Text that stands for null, such as NA, or '\\N' in a database's dump"),
  escape: z
    .enum(['quotes', 'backslash', 'both'])
    .optional()
    .describe("How fields are escaped (default: quotes, or backslash with tabs and --null '\\N')"),
  strictFiles: z.boolean().optional().describe('Guess nothing about a file: every row below the first is data'),
};
