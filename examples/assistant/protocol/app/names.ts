export const answerTopic = (user: string, id: string) => `answer:${user}:${id}` as const;
